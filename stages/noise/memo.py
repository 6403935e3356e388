"""Measurements of noise that serve several frames of a clip."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from stages.core.attributes import alike

Value = TypeVar("Value")


@dataclass(eq=False)
class Memo:
    """What was measured on a thumbnail in one slot, and the memos of the slots after it."""

    values: dict[str, Any] = field(default_factory=dict)
    _later: dict[Hashable, tuple[object, "Memo"]] = field(default_factory=dict)

    def after(self, key: Hashable, stage: object = None) -> "Memo":
        """The memo of the slot after the stage `key`. It is empty if that stage has changed."""
        known = self._later.get(key)
        if known is None or not alike(known[0], stage):
            known = self._later[key] = stage, Memo()
        return known[1]


def remembered(measure: Callable[[Any], Value]) -> "cached_property[Value]":
    """A cached property that is also looked for, and kept, in its owner's `_memo`, if any."""

    def look_up(owner: Any) -> Value:
        if owner._memo is None:
            return measure(owner)
        if measure.__name__ not in owner._memo.values:
            owner._memo.values[measure.__name__] = measure(owner)
        return owner._memo.values[measure.__name__]

    look_up.__doc__ = measure.__doc__
    return cached_property(look_up)
