"""Digests that change whenever a result could."""

import dis
import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache, cached_property
from importlib import import_module, metadata
from itertools import chain
from pathlib import Path, PurePath
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from noise_models import IspError
from stages.core.attributes import attributes
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.core.user_code import is_importable, is_library, load_module, sources
from stages.core.user_files import PACKAGES, origin_of

_PRESENTATION = ("isp/cli/", "isp/report/", "isp/vote/")
_REMARKS = ("source", "notes", "note_topics", "details", "exif")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, PurePath, np.generic, np.dtype)


def fingerprint(*values: object) -> str:
    """A digest of pixels, settings, and the code and files of a user's classes and functions."""
    try:
        return _digest(_parts(values, {}))
    except RecursionError:  # It is too deep to describe, and so is never recognised again.
        return uuid.uuid4().hex


def version() -> str:
    """The installed version of the product."""
    try:
        return metadata.version("isp-sim")
    except metadata.PackageNotFoundError:
        return "unknown"


@cache
def product_stamp() -> str:
    """A digest of the source and the shipped weights, which change while the version stands."""
    files = {
        f"{package}/{path.relative_to(folder).as_posix()}": path
        for package in PACKAGES
        for folder in import_module(package).__path__
        for path in Path(folder).rglob("*")
        if path.suffix in (".py", ".onnx", ".npz")
    }
    names = sorted(name for name in files if not name.startswith(_PRESENTATION))
    # A checkout on Windows has other line ends.
    return fingerprint([files[name].read_bytes().replace(b"\r\n", b"\n") for name in names])


class _FromFile(list[Any]):
    """Values that were made by running a user's file, whose bytes are part of the digest."""


def _digest(parts: Iterator[str | memoryview]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="backslashreplace") if isinstance(part, str) else part
        digest.update(len(data).to_bytes(8))
        digest.update(data)
    return digest.hexdigest()[:32]


def _parts(
    value: Any, seen: dict[int, tuple[int, object]], from_file: bool = False
) -> Iterator[str | memoryview]:
    if isinstance(value, _PLAIN):
        yield memoryview(value) if isinstance(value, bytes) else repr(value)
    elif id(value) in seen:
        yield f"number {seen[id(value)][0]} again"
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
    elif isinstance(value, set | frozenset):
        yield repr(sorted(_digest(_parts(item, dict(seen), from_file)) for item in value))
    else:
        seen[id(value)] = len(seen), value  # It is held, so that no other object takes its id.
        members = _members(value)
        if members is None:
            # What cannot be described, such as a lock, is never recognised, except by its file.
            members = [] if from_file else [uuid.uuid4().hex]
        yield f"{type(value).__name__} of {len(members)}"
        for member in members:
            yield from _parts(member, seen, from_file or isinstance(value, _FromFile))
        # Data is described each time, since a copy must count the same. Code and other objects
        # are described once, since they may refer to each other along countless paths.
        if isinstance(value, list | tuple | Mapping) or is_dataclass(type(value)):
            del seen[id(value)]


def _members(value: Any) -> list[Any] | None:
    """The simpler values that settle what `value` does, or None if they cannot be told."""
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, Frame):
        # Neither its place on disk nor a probe that happens to be cached changes a result.
        camera = {k: v for k, v in attributes(value.camera).items() if k not in _REMARKS}
        noise = value.noise and (value.noise.model, str(value.noise))
        return list((vars(value) | {"camera": camera, "noise": noise}).items())
    if isinstance(value, type | FunctionType | ModuleType):
        return _code(value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, Stage):
        return [type(value), value.with_loaded_code().__getstate__()]
    if is_dataclass(value):
        return [type(value), attributes(value)]
    return _state(value)


def _code(value: type | FunctionType | ModuleType) -> list[Any]:
    """A library's code is known by its name and version, and a user's by its files and values.

    The files alone are not enough. A notebook has none, a module may be older than its file, and
    its globals may hold weights that were read from elsewhere.
    """
    own: list[Any] = [getattr(value, "__qualname__", "")]
    if isinstance(value, FunctionType):
        module, values = value.__globals__.get("__name__", ""), _used_globals(value)
        cells = [_held(cell) for cell in value.__closure__ or ()]
        own += [value.__code__, value.__defaults__, value.__kwdefaults__, cells]
    elif isinstance(value, type):
        module, values = value.__module__, chain(_own_members(value), value.__bases__)
    else:
        module, values = value.__name__, _own_members(value)
    if is_library(module):
        package = sys.modules.get(module.partition(".")[0])
        release = getattr(package, "__dict__", {}).get("__version__"), _installed_file(module)
        return [module, release, *(own[:1] if is_importable(value) else own)]
    files = [file.content for file in sources(module).values()]
    return [files, *own, _FromFile(values) if files else list(values)]


@cache
def _installed_file(module: str) -> str:
    """A digest of its file, since a user's own package may be installed again under one version."""
    path = Path(origin_of(module) or "")
    counts = path.suffix == ".py" and module.partition(".")[0] not in PACKAGES and path.is_file()
    return fingerprint(path.read_bytes()) if counts else ""


def _own_members(owner: type | ModuleType) -> Iterator[Any]:
    """Its attributes and methods, without the records that Python keeps there."""
    for name, item in list(vars(owner).items()):
        if isinstance(item, FunctionType) or not name.startswith(("__", "_abc_")):
            yield name, item


def _used_globals(function: FunctionType) -> Iterator[Any]:
    """The globals that it names, and the user's modules that it imports when it is called."""
    pending = [function.__code__]
    while pending:
        code = pending.pop()
        pending += (constant for constant in code.co_consts if isinstance(constant, CodeType))
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval != "__file__":
                yield function.__globals__.get(step.argval)
            elif step.opname == "IMPORT_NAME" and function.__module__ == "__main__":
                with suppress(IspError):  # The call fails too, and is reported.
                    yield load_module(step.argval, Path.cwd())


def _held(cell: CellType) -> object:
    with suppress(ValueError):  # The cell is empty.
        return cell.cell_contents
    return None


def _state(value: Any) -> list[Any] | None:
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, cached_property):
        return [value.func]
    for wrapped in ("py_func", "fget", "__wrapped__"):  # By numba, a property, or a decorator.
        if isinstance(getattr(value, wrapped, None), FunctionType):
            return [getattr(value, wrapped)]
    try:
        if hasattr(value, "detach") and hasattr(value, "numpy"):
            return [value.detach().cpu().numpy()]  # A tensor's pickle differs in every process.
        reduced = value.__reduce_ex__(4)
    except Exception:
        return None
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
