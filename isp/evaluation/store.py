"""Finished results on disk, one file each, so that a study goes on where it stopped."""

import json
from pathlib import Path
from typing import Any

from isp.files import PathLike, write_atomically

FORMAT = 1

Record = dict[str, Any]


class Store:
    """Records by key. Without a folder it keeps nothing.

    A record is written whole or not at all, and a key stands for everything that went into it,
    so any number of runs may share a folder.
    """

    def __init__(self, folder: PathLike | None, reuse: bool = True) -> None:
        self.folder = None if folder is None else Path(folder)
        self.reuse = reuse

    def get(self, key: str) -> Record | None:
        """The record, or None if it is missing, damaged or of another format."""
        if self.folder is None or not self.reuse:
            return None
        try:
            stored = json.loads((self.folder / f"{key}.json").read_bytes())
            return stored["record"] if (stored["format"], stored["key"]) == (FORMAT, key) else None
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def put(self, key: str, record: Record) -> None:
        if self.folder is not None:
            stored = {"format": FORMAT, "key": key, "record": record}
            write_atomically(self.folder / f"{key}.json", json.dumps(stored))
