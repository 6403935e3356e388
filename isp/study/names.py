"""Names for the table: short, distinct and printable."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from isp.text import printable
from noise_models import IspError

Item = TypeVar("Item")


def distinct(named: Iterable[tuple[object, Item]], taken: Iterable[str] = ()) -> dict[str, Item]:
    """The items by name. A repeated name gets a number, as a repeated stage does."""
    reserved = set(taken)
    items: dict[str, Item] = {}
    for given, item in named:
        name = stem = printable(given)
        count = 1
        while name in items or name in reserved:
            count += 1
            name = f"{stem}_{count}"
        items[name] = item
    return items


def several(value: Any, *single: type) -> list[Any]:
    """A list from one thing or from many. Text, and the `single` types, are one thing."""
    if isinstance(value, (str, bytes, Mapping, *single)) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def one_line(error: BaseException) -> str:
    """What went wrong, for a cell of the table."""
    text = " ".join(str(error).split())
    return printable(text if isinstance(error, IspError) else f"{type(error).__name__}: {text}")
