"""What an object holds, whether its class is a dataclass, has slots or has a plain `__init__`."""

from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np


def attributes(owner: Any) -> dict[str, Any]:
    """The fields and all other instance attributes by name, without cached properties."""
    declared = [item.name for item in fields(owner)] if is_dataclass(owner) else []
    state: Any = object.__getstate__(owner)
    in_dict, in_slots = state if isinstance(state, tuple) else (state, {})
    return {
        name: getattr(owner, name)
        for name in (*declared, *(in_dict or ()), *in_slots)
        if not isinstance(getattr(type(owner), name, None), cached_property)
        and hasattr(owner, name)
    }


def alike(first: Any, second: Any) -> bool:
    """Whether two settings are equal. They may be arrays, or hold some."""
    if first is second:
        return True
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return type(first) is type(second) and np.array_equal(first, second)
    try:
        return bool(first == second)
    except (ValueError, RuntimeError):  # An array inside was asked for a single truth value.
        if isinstance(first, dict):
            return all(key in second and alike(item, second[key]) for key, item in first.items())
        is_sequence = isinstance(first, list | tuple) and len(first) == len(second)
        return is_sequence and all(map(alike, first, second))
