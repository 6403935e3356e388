"""The list of the pairs in a folder, which grows with each simulation."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from isp.files import write_atomically
from isp.formats.ownership import foreign_file
from isp.text import blaming, check_format, read_text
from noise_models import IspError

FORMAT = 1
MANIFEST = "manifest.json"
FILE_KEYS = ("clean", "noisy", "clean_raw", "noisy_raw")

_MOST_BYTES = 1 << 30

Record = dict[str, Any]


@dataclass
class Manifest:
    """Records stay as they were read, so that keys which a user has added survive."""

    path: Path
    by_image: dict[str, list[Record]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    other_keys: Record = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._image_of_file: dict[str, str] = {}
        self._image_of_seed: dict[int, str] = {}

    @classmethod
    def of(cls, folder: Path, *, overwrite: bool) -> "Manifest":
        """Read the folder's manifest, or start an empty one."""
        manifest = cls(folder / MANIFEST)
        content = _content(manifest.path) if os.path.lexists(manifest.path) else {"pairs": []}
        if content is None:
            if not overwrite:
                raise foreign_file(manifest.path)
            return manifest
        for record in content.pop("pairs"):
            manifest._add(record)
        manifest.failures = list(map(str, content.pop("failures", None) or ()))
        manifest.other_keys = content
        return manifest

    def __len__(self) -> int:
        return sum(map(len, self.by_image.values()))

    def records(self, image: str) -> list[Record]:
        return self.by_image.get(image.casefold(), [])

    def has_file(self, name: str, *, besides: str) -> bool:
        """Whether an image other than `besides` has a file of this name."""
        return self._image_of_file.get(name.casefold()) not in (None, besides.casefold())

    def has_seed(self, seed: int, *, besides: str) -> bool:
        return self._image_of_seed.get(seed) not in (None, besides.casefold())

    def put(self, image: str, records: list[Record]) -> None:
        """Make these the image's pairs."""
        earlier = {record["noisy"]: record for record in self.records(image)}
        self.by_image[image.casefold()] = []
        for record in records:
            old = earlier.get(record["noisy"], {})
            unchanged = all(old.get(key) == record[key] for key in ("seed", "noise", "pipeline"))
            self._add(old | record if unchanged else record)
        mended = f"{records[0]['source']}: "
        self.failures = [line for line in self.failures if not line.startswith(mended)]

    def save(self, seed: int, failures: list[str]) -> None:
        """Write it, with any images that another run has added meanwhile."""
        for image, records in Manifest.of(self.path.parent, overwrite=True).by_image.items():
            self.by_image.setdefault(image, records)
        content = self.other_keys | {
            "format": FORMAT,
            "seed": seed,
            "pairs": [record for records in self.by_image.values() for record in records],
            "failures": list(dict.fromkeys([*self.failures, *failures])),
        }
        write_atomically(self.path, json.dumps(content, indent=2) + "\n")

    def _add(self, record: Record) -> None:
        image = record["image"].casefold()
        self.by_image.setdefault(image, []).append(record)
        self._image_of_seed[record["seed"]] = image
        self._image_of_file |= {record[key].casefold(): image for key in FILE_KEYS}


def _content(path: Path) -> Record | None:
    """The manifest's content, or None if another program wrote the file."""
    try:
        content = json.loads(read_text(path, _MOST_BYTES))
    except (IspError, ValueError, RecursionError):
        return None
    if not isinstance(content, dict) or not {"format", "pairs"} <= content.keys():
        return None
    with blaming(path):
        check_format(content["format"], FORMAT)
    pairs, failures = content["pairs"], content.get("failures", [])
    sound = isinstance(pairs, list) and isinstance(failures, list) and all(map(_is_record, pairs))
    return content if sound else None


def _is_record(record: object) -> bool:
    if not isinstance(record, dict) or not isinstance(record.get("seed"), int):
        return False
    return all(isinstance(record.get(key), str) for key in ("image", *FILE_KEYS))
