"""The list of the pairs in a folder, which grows with each simulation."""

import json
import os
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from isp.formats.ownership import foreign_file
from noise_models import IspError
from stages.core.text import blaming, check_format, printable, read_text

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
    #: The message of each failure, and the input that it is about.
    failures: dict[str, str] = field(default_factory=dict)
    other_keys: Record = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._image_of_file: dict[str, str] = {}
        self._image_of_seed: dict[int, str] = {}
        self._mended: set[str] = set()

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
        inputs = content.pop("failed_inputs", {})
        for line in map(str, content.pop("failures", ())):
            # Earlier releases stored only the message, which begins with the input's name.
            manifest.failures[line] = str(inputs.get(line, line.partition(": ")[0]))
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
        self._mended.add(records[0]["source"] or image)

    def fail(self, failures: dict[str, str]) -> None:
        """Make these the failures of their inputs, and drop those of inputs that now have pairs."""
        tried = self._mended | set(failures.values())
        earlier = {line: source for line, source in self.failures.items() if source not in tried}
        self.failures = earlier | failures

    def lists_as_made_from(self, name: str, sources: Container[str]) -> bool:
        """Whether this file belongs to a pair whose source has one of these file names."""
        records = self.records(self._image_of_file.get(name.casefold(), ""))
        return bool(records) and Path(str(records[0].get("source"))).name in sources

    def to_json(self, seed: int) -> str:
        content = self.other_keys | {
            "format": FORMAT,
            "seed": seed,
            "pairs": [record for records in self.by_image.values() for record in records],
            "failures": list(self.failures),
        }
        if self.failures:
            content["failed_inputs"] = self.failures
        return json.dumps(content, indent=2) + "\n"

    def _add(self, record: Record) -> None:
        image = record["image"].casefold()
        self.by_image.setdefault(image, []).append(record)
        self._image_of_seed[record["seed"]] = image
        self._image_of_file |= {record[key].casefold(): image for key in FILE_KEYS}


def listed_files(record: Record) -> list[str]:
    burst = record.get("burst")
    frames = map(str, burst) if isinstance(burst, list | tuple) else ()
    return [*(record[key] for key in FILE_KEYS), *frames]


def _content(path: Path) -> Record | None:
    """The manifest's content, or None if another program wrote the file."""
    try:
        text = read_text(path, _MOST_BYTES)
    except IspError:
        return None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        fault = f"is not valid JSON ({error})"
    else:
        if isinstance(content, dict) and {"format", "pairs"} <= content.keys():
            with blaming(path):
                check_format(content["format"], FORMAT)
        if not (fault := _fault(content)):
            return dict(content)
    if '"clean_raw"' not in text:
        return None
    raise IspError(f"{printable(path)}: {fault}; correct it, or delete it to start a new list")


def _fault(content: Any) -> str:
    if not isinstance(content, dict) or not {"format", "pairs"} <= content.keys():
        return 'lacks "format" or "pairs"'
    for key, kind in (("pairs", list), ("failures", list), ("failed_inputs", dict)):
        if not isinstance(content.get(key, kind()), kind):
            return f'has a "{key}" of the wrong type'
    for number, record in enumerate(content["pairs"], 1):
        if not _is_record(record):
            return f"pair {number} lacks its image, its seed or one of its four files"
    return ""


def _is_record(record: object) -> bool:
    if not isinstance(record, dict) or not isinstance(record.get("seed"), int):
        return False
    return all(isinstance(record.get(key), str) for key in ("image", *FILE_KEYS))
