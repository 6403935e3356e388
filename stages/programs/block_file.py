"""A block file, which describes a program's command, its data and its parameters."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from noise_models.bayer import bayer_order
from noise_models.errors import IspError, check_known, check_number, unknown
from stages.core.text import PathLike, blaming, check_format, plain_keys, read_toml

FORMAT = 1
_LAYOUTS = ("mosaic", "rgb", "ycbcr", "luma")
_REQUIRED = ("command", "accepts", "bits")
_OPTIONAL = ("format", "black", "white", "cfa", "radius", "timeout", "files", "parameters")
#: What a command may hold in braces, beside the parameters.
_FILLED_IN = ("input", "output", "width", "height", "bits", "black", "white", "sigma")
_RESERVED = (*_FILLED_IN, "name", "strength", "type", "inner")
_PLACEHOLDER = re.compile(r"\{\s*([\w-]+)\s*\}")


class Parameter(NamedTuple):
    """A register. It holds whole numbers if both bounds are of type int."""

    low: float
    high: float
    default: float

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)


@dataclass(frozen=True)
class BlockFile:
    """What the file held when it was named. docs/own-block.md explains each key."""

    path: Path
    command: tuple[str, ...]
    accepts: str
    bits: int
    black: int
    white: int
    cfa: str
    radius: int | None
    timeout: float
    parameters: dict[str, Parameter]
    #: The SHA-256 of the program, and of each other file that its results depend on.
    digests: dict[Path, str] = field(repr=False)

    @classmethod
    def read(cls, path: PathLike) -> "BlockFile":
        place = Path(path).expanduser()
        with blaming(place):
            return cls._from_table(place.absolute(), plain_keys(read_toml(place)))

    @classmethod
    def _from_table(cls, path: Path, table: dict[str, Any]) -> "BlockFile":
        check_format(table.get("format", FORMAT), FORMAT)
        if "stage" in table:
            raise IspError("is a pipeline file and not a block file; give it as --pipeline")
        _check_keys(table, _REQUIRED, _OPTIONAL)
        if (accepts := str(table["accepts"]).strip().lower()) not in _LAYOUTS:
            raise unknown("accepts", table["accepts"], _LAYOUTS)
        bits = _whole("bits", table["bits"], 8, 16)
        white = _whole("white", table.get("white", 2**bits - 1), 1, 2**bits - 1)
        check_number("timeout", timeout := table.get("timeout", 60), 0.01, 1e6)
        parameters = _parameters(table.get("parameters", {}))
        first, *arguments = _words("command", table["command"]) or [""]
        _check_placeholders(arguments, parameters)
        program = _program(first, path.parent)
        # A script or a table among the arguments changes the results, just as the program does.
        files = [path.parent / word for word in arguments if os.path.isfile(path.parent / word)]  # noqa: PTH113
        files += [path.parent / name for name in _words("files", table.get("files", []))]
        return cls(
            path=path,
            command=(str(program), *arguments),
            accepts=accepts,
            bits=bits,
            black=_whole("black", table.get("black", 0), 0, white - 1),
            white=white,
            cfa=bayer_order(table.get("cfa", "RGGB")),
            radius=_whole("radius", table["radius"], 0, 10_000) if "radius" in table else None,
            timeout=timeout,
            parameters=parameters,
            digests={file: _digest(file) for file in (program, *files)},
        )

    def __str__(self) -> str:
        return str(self.path)

    @cached_property
    def hangs(self) -> dict[str, str]:
        """By their arguments, the errors of calls that ran out of time. They are not repeated."""
        return {}

    @property
    def takes_sigma(self) -> bool:
        return "sigma" in _placeholders(self.command[1:])

    def filled_command(self, values: Mapping[str, object]) -> list[str]:
        """The command with a value in place of each name in braces."""
        values = {"bits": self.bits, "black": self.black, "white": self.white, **values}
        program, *words = self.command
        return [program, *(_PLACEHOLDER.sub(lambda m: str(values[_key(m[1])]), w) for w in words)]

    def check_unchanged(self) -> None:
        """Refuse to run other code than that under whose digest the results are stored."""
        for file, digest in self.digests.items():
            if not file.is_file() or _digest(file) != digest:
                raise IspError(
                    f"{file} is missing or has changed since the block was named; start again, "
                    "and give any cluster's workers the same file at that path"
                )


def _check_keys(
    table: Mapping[str, Any], required: tuple[str, ...], optional: tuple[str, ...]
) -> None:
    check_known("key", sorted(table), required + optional)
    if missing := [key for key in required if key not in table]:
        raise IspError(f"lacks {' and '.join(missing)}; it needs {', '.join(required)}")


def _whole(what: str, value: Any, low: int, high: int) -> int:
    check_number(what, value, low, high, whole=True)
    return int(value)


def _words(what: str, value: object) -> list[str]:
    if not isinstance(value, list) or any(type(word) not in (str, int, float) for word in value):
        raise IspError(f'{what} must be a list of words, such as ["./bnr", "{{input}}"]')
    return list(map(str, value))


def _parameters(table: object) -> dict[str, Parameter]:
    if not isinstance(table, dict):
        raise IspError("parameters must be a table; start it with the line [parameters]")
    parameters = {}
    for name, entry in plain_keys(table).items():
        with blaming(f"parameter {name}"):
            if name in _RESERVED or not name.isidentifier():
                raise IspError("this name cannot be used; choose another word")
            if not isinstance(entry, dict):
                raise IspError("write it as { low = 0, high = 400, default = 40 }")
            _check_keys(entry := plain_keys(entry), Parameter._fields, ())
            parameters[name] = low, high, default = Parameter(**entry)
            check_number("low", low)
            check_number("high", high, low)
            check_number("default", default, low, high, whole=parameters[name].is_whole)
    return parameters


def _key(name: str) -> str:
    return name.lower().replace("-", "_")


def _placeholders(words: Iterable[str]) -> set[str]:
    return {_key(name) for word in words for name in _PLACEHOLDER.findall(word)}


def _check_placeholders(arguments: list[str], parameters: Mapping[str, Parameter]) -> None:
    used = _placeholders(arguments)
    check_known("placeholder", sorted(used), [*parameters, *_FILLED_IN])
    for name in ("input", "output", *parameters):
        if name not in used:
            raise IspError(f'its command lacks "{{{name}}}"; add that to its arguments')


def _program(name: str, folder: Path) -> Path:
    """It is looked for beside the block file, and a bare name also on the PATH."""
    beside = shutil.which(folder / Path(name).expanduser())
    found = beside or (shutil.which(name) if Path(name).name == name else None)
    if not found:
        raise IspError(f"{name!r} is no program that can be run; build it, or make it executable")
    return Path(found).absolute()


def _digest(file: Path) -> str:
    with blaming(file):
        status = file.stat()
        return _digest_at(file, status.st_mtime_ns, status.st_ctime_ns, status.st_size)


@lru_cache(maxsize=256)
def _digest_at(file: Path, *_version: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
