"""Reading the small text files that people write, however their editor saved them."""

import codecs
import os
import re
import stat
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from noise_models.errors import IspError, warn

PathLike = str | os.PathLike[str]

MOST_TEXT_BYTES = 16 << 20
MOST_TOML_BYTES = 1 << 20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
# The TOML parser's time and memory grow with the square of the number of parts in a key.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_ENDLESS_KEY = re.compile(rf"(?:\.{_KEY_PART}){{32}}")


@contextmanager
def blaming(culprit: object) -> Iterator[None]:
    """Put the name of a file, or of a part of one, in front of the errors of a block."""
    try:
        yield
    except OSError as error:
        missing = isinstance(error, FileNotFoundError | NotADirectoryError)
        cause = "no such file" if missing else f"cannot be read: {error.strerror or error}"
        raise IspError(f"{printable(culprit)}: {cause}; check the path") from error
    except IspError as error:
        name = f"{printable(culprit)}: "
        raise IspError(name + printable(error).removeprefix(name)) from error


def printable(value: object) -> str:
    """Text on one line, with control characters and undecodable bytes spelt out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(value))


def file_size(path: PathLike) -> int:
    """The length of an ordinary file that is not empty. Call it inside `blaming`."""
    if "\0" in os.fspath(path):
        raise FileNotFoundError
    status = Path(path).stat()
    if stat.S_ISDIR(status.st_mode):
        raise IspError("is a folder; name a file in it")
    if not stat.S_ISREG(status.st_mode):
        raise IspError("is a pipe or a device; save its content to a file first")
    if status.st_size == 0:
        raise IspError("the file is empty; copy or save it again")
    return status.st_size


def read_text(
    path: PathLike, limit: int = MOST_TEXT_BYTES, say: Callable[[str], None] = warn
) -> str:
    """A file's text with "\\n" line ends, from UTF-8, UTF-16 or UTF-32, marked or not.

    Other text is read as Windows-1252, and `say` is given a warning.
    """
    with blaming(path):
        if file_size(path) > limit:
            raise IspError(f"is over the limit of {limit / 2**20:g} MiB for text; check the path")
        data = Path(path).read_bytes()
        try:
            text = data.decode(_encoding(data))
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
            if "\0" not in text:
                say(f"{printable(path)}: is not UTF-8, and was read as Windows-1252")
        if "\0" in text:
            raise IspError("is not a text file; check the path")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike, say: Callable[[str], None] = warn) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, MOST_TOML_BYTES, say)
    with blaming(path):
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(text):
        raise IspError("is nested too deeply; simplify it")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise IspError("is nested too deeply; simplify it") from None
    except ValueError as error:
        advice = 'write key = value, with text in "straight quotes"'
        if "\xa0" in text:
            advice = "replace its non-breaking spaces with plain ones"
        raise IspError(f"is not valid TOML: {error}; {advice}") from error


def plain_keys(table: dict[str, Any]) -> dict[str, Any]:
    """A table with `White-Balance` spelt `white_balance`."""
    plain = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in plain:
            raise IspError(f"{name!r} is given twice; keep one")
        plain[name] = value
    return plain


def check_format(version: object, newest: int) -> None:
    """Refuse a stored file that a later release wrote."""
    if type(version) is not int or version < 1:
        raise IspError(f"format must be a bare number such as {newest}, not {version!r}")
    if version > newest:
        raise IspError(f"is format {version}, and this release reads {newest}; upgrade isp-sim")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero half of its first, ASCII, character.
    if len(data) % 2 == 0 and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
