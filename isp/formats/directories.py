"""TIFF directories, byte for byte: what EXIF, TIFF and DNG keep their metadata in.

tifffile cannot write an EXIF directory, and Pillow changes the types of the tags that it copies.
"""

import mmap
import struct
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, DOUBLE = 1, 2, 3, 4, 5, 7, 10, 12
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

#: NumPy's code for each type. A rational is two of them.
_KINDS = dict(
    enumerate(["u1", "u1", "u2", "u4", "u4", "i1", "u1", "i2", "i4", "i4", "f4", "f8"], 1)
)
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}
_MOST_ENTRIES = 1024
_HEADER = b"II*\0\x08\0\0\0"

Buffer = bytes | mmap.mmap


@dataclass(frozen=True)
class Entry:
    """A tag's type, and its values in little-endian order."""

    type: int
    data: bytes

    @classmethod
    def of(cls, type: int, values: ArrayLike) -> "Entry":
        numbers = np.ravel(values)
        if type in (RATIONAL, SIGNED_RATIONAL):
            numbers = np.array([_ratio(number) for number in numbers.clip(-2e9, 2e9).tolist()])
        return cls(type, numbers.astype("<" + _KINDS[type]).tobytes())

    @classmethod
    def of_text(cls, text: str) -> "Entry":
        return cls(ASCII, text.encode(errors="replace") + b"\0")

    @property
    def text(self) -> str:
        return self.data.split(b"\0")[0].decode(errors="replace").strip()

    @property
    def numbers(self) -> list[float]:
        values = np.frombuffer(self.data, "<" + _KINDS[self.type]).tolist()
        if self.type in (RATIONAL, SIGNED_RATIONAL):
            return [
                above / below if below else 0 for above, below in zip(values[::2], values[1::2])
            ]
        return values


class Directory(dict[int, Entry]):
    """Entries by tag, and the directories that it points to."""

    def __init__(self, entries: dict[int, Entry] | None = None) -> None:
        super().__init__(entries or {})
        self.children: dict[int, Directory] = {}

    def child(self, tag: int) -> "Directory":
        return self.children.setdefault(tag, Directory())

    def text(self, tag: int) -> str:
        return self[tag].text if tag in self else ""

    def numbers(self, tag: int) -> list[float]:
        return self[tag].numbers if tag in self else []

    def drop(self, *tags: int) -> None:
        for tag in tags:
            self.pop(tag, None)

    def as_block(self) -> bytes:
        """A TIFF structure that holds only this directory, as JPEG and PNG store EXIF."""
        return _HEADER + self.packed(len(_HEADER))

    def packed(self, start: int) -> bytes:
        """The table and its values, for the even offset `start` of a little-endian file."""
        children = {tag: child for tag, child in self.children.items() if child}
        tags = sorted({*self, *children})
        table, values = struct.pack("<H", len(tags)), b""
        first_value = start + 6 + 12 * len(tags)
        for tag in tags:
            at = first_value + len(values)
            if tag in children:
                table += struct.pack("<HHII", tag, LONG, 1, at)
                values += children[tag].packed(at)
                continue
            entry = self[tag]
            table += struct.pack("<HHI", tag, entry.type, len(entry.data) // _size(entry.type))
            if len(entry.data) <= 4:
                table += entry.data.ljust(4, b"\0")
            else:
                table += struct.pack("<I", at)
                values += entry.data + b"\0" * (len(entry.data) % 2)
        return table + b"\0\0\0\0" + values


def first_directory(data: Buffer, start: int = 0, longest: int = 4096) -> Directory:
    """The first TIFF directory at `start`. Entries that are damaged or too long are left out."""
    header = data[start : start + 8]
    if len(header) < 8 or header[:2] not in (b"II", b"MM") or b"+" in header[2:4]:
        return Directory()
    order = "<" if header[:2] == b"II" else ">"

    def read(pointer: bytes, own_tag: int) -> Directory:
        directory, at = Directory(), start + struct.unpack(order + "I", pointer)[0]
        (count,) = struct.unpack(order + "H", data[at : at + 2].ljust(2, b"\0"))
        table = data[at + 2 : at + 2 + 12 * min(count, _MOST_ENTRIES)]
        rows = struct.iter_unpack(order + "HHI4s", table[: len(table) // 12 * 12])
        for tag, (type, number, field) in {row[0]: row[1:] for row in rows}.items():
            if tag in _CHILDREN.get(own_tag, ()):
                directory.children[tag] = read(field, tag)
            elif type in _KINDS and 0 < (length := number * _size(type)) <= longest:
                offset = start + struct.unpack(order + "I", field)[0]
                stored = field[:length] if length <= 4 else data[offset : offset + length]
                if len(stored) == length:
                    values = np.frombuffer(stored, order + _KINDS[type])
                    directory[tag] = Entry(type, values.astype("<" + _KINDS[type]).tobytes())
        return directory

    return read(header[4:], 0)


def add_tags(path: Path, tags: Directory) -> None:
    """Add or replace tags of a little-endian TIFF with one image. A BigTIFF is left as it is."""
    with path.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            present, end = first_directory(data, longest=len(data)), len(data) + len(data) % 2
        if not present:
            return
        present.update(tags)
        present.children.update(tags.children)
        file.seek(end)
        file.write(present.packed(end))
        file.seek(4)
        file.write(struct.pack("<I", end))


def _size(type: int) -> int:
    return int(_KINDS[type][1]) * (2 if type in (RATIONAL, SIGNED_RATIONAL) else 1)


def _ratio(number: float) -> tuple[int, int]:
    largest = max(1, min(10**6, int(2e9 / max(abs(number), 1))))
    return Fraction(number).limit_denominator(largest).as_integer_ratio()
