"""Names for the table: short, distinct and printable."""

from collections.abc import Iterable
from typing import TypeVar

from isp.names import numbered
from noise_models import IspError
from stages.core.text import printable

Item = TypeVar("Item")


def distinct(named: Iterable[tuple[object, Item]], taken: Iterable[str] = ()) -> dict[str, Item]:
    """The items by name. A repeated name gets a number, as a repeated stage does."""
    pairs = list(named)
    names = numbered((printable(name) for name, _ in pairs), taken=taken)
    return {name: item for name, (_, item) in zip(names, pairs)}


def one_line(error: BaseException) -> str:
    """What went wrong, for a cell of the table."""
    text = " ".join(str(error).split())
    return printable(text if isinstance(error, IspError) else f"{type(error).__name__}: {text}")
