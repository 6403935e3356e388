"""Digests that change whenever a result could."""

import hashlib
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from functools import cache
from importlib import import_module, metadata
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from stages.core.frame import Frame

_PACKAGES = ("isp", "noise_models", "stages")
_PRESENTATION = ("isp/cli/", "isp/report/", "isp/vote/")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, PurePath, np.generic, np.dtype)


def fingerprint(*values: object) -> str:
    """A digest of pixels, settings and, for a user's own classes and functions, their code."""
    digest = hashlib.sha256()
    for part in _parts(values, {}):
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8))
        digest.update(data)
    return digest.hexdigest()[:32]


def version() -> str:
    """The installed version of the product."""
    try:
        return metadata.version("isp-sim")
    except metadata.PackageNotFoundError:
        return "unknown"


@cache
def product_stamp() -> str:
    """A digest of the source and the shipped weights, which change while the version stands."""
    sources = {
        f"{package}/{path.relative_to(folder).as_posix()}": path
        for package in _PACKAGES
        for folder in import_module(package).__path__
        for path in Path(folder).rglob("*")
        if path.suffix in (".py", ".onnx", ".npz")
    }
    names = sorted(name for name in sources if not name.startswith(_PRESENTATION))
    # A checkout on Windows has other line ends.
    return fingerprint([sources[name].read_bytes().replace(b"\r\n", b"\n") for name in names])


def _parts(value: Any, seen: dict[int, int]) -> Iterator[str | memoryview]:
    if isinstance(value, _PLAIN):
        yield memoryview(value) if isinstance(value, bytes) else repr(value)
    elif id(value) in seen:
        yield f"number {seen[id(value)]} again"
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    else:
        seen[id(value)] = len(seen)
        members = _members(value)
        yield f"{type(value).__name__} of {len(members)}"
        for member in members:
            yield from _parts(member, seen)
        # Code is described once. Data is described each time, since a copy must count the same.
        if not isinstance(value, type | FunctionType):
            del seen[id(value)]


def _members(value: Any) -> list[Any]:
    """The simpler values that settle what `value` does."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(item) for item in value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, Frame):
        # Neither its place on disk nor a probe that happens to be cached changes a result.
        camera = replace(value.camera, source="", notes=(), details=(), exif=b"")
        noise = value.noise and (value.noise.model, str(value.noise))
        return list((vars(value) | {"camera": camera, "noise": noise}).items())
    if isinstance(value, ModuleType):
        return [value.__name__, getattr(value, "__version__", None)]
    if isinstance(value, type | FunctionType):
        return [value.__module__, value.__qualname__, *_code(value)]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if is_dataclass(value):
        return [type(value), *((item.name, getattr(value, item.name)) for item in fields(value))]
    return _state(value)


def _code(value: type | FunctionType) -> list[Any]:
    package = (value.__module__ or "").partition(".")[0]
    if package in _PACKAGES and "<" not in value.__qualname__:
        return []
    if isinstance(value, type):
        own = {name: item for name, item in vars(value).items() if _is_behaviour(name, item)}
        return [own, value.__bases__]
    cells = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # An empty cell.
            cells.append(cell.cell_contents)
    used = [value.__globals__.get(name) for name in _names(value.__code__)]
    constants = [item for item in used if _is_constant(item, value.__module__)]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, constants]


def _is_behaviour(name: str, item: object) -> bool:
    if name.startswith("__") and name not in ("__call__", "__post_init__"):
        return False
    kinds = (FunctionType, property, staticmethod, classmethod, tuple, np.ndarray, *_PLAIN)
    return isinstance(item, kinds)


def _is_constant(item: object, module: str) -> bool:
    """Whether a global that a function names is part of what the function is."""
    item = getattr(item, "py_func", item)
    if isinstance(item, FunctionType | type):
        return item.__module__ == module
    return isinstance(item, (*_PLAIN, tuple, list, dict, np.ndarray, ModuleType))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _state(value: Any) -> list[Any]:
    for wrapped in ("py_func", "fget", "__func__"):
        if isinstance(getattr(value, wrapped, None), FunctionType):
            return [getattr(value, wrapped)]
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        # What cannot be described cannot be recognised again, and so is never reused.
        return [uuid.uuid4().hex]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
