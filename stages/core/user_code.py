"""Loading code that a user has named, and loading it again once it has been edited."""

import hashlib
import importlib.util
import inspect
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from noise_models import IspError, NoiseModel
from stages.core.stage import Stage
from stages.core.user_files import PACKAGES, Sources, imported_files, origin_of, user_file

#: The Python files and the block files that were given as --plugin.
plugin_files: list[Path] = []
plugin_blocks: list[Path] = []

#: The folders that were put on the import path for users' code.
_folders: list[str] = []
#: For each module that was loaded here, its files as they were at that time.
_loaded: dict[str, Sources] = {}
_loading = threading.RLock()


def load_module(source: str, folder: Path, address: str = "") -> ModuleType:
    """A module by its name, or a .py file by its path from `folder`, as its files are now."""
    try:
        with _loading:
            _forget_edited()
            if source.endswith(".py"):
                path = (folder / source).resolve(strict=True)
                return _load_file(path, _module_name(path))
            if source not in sys.modules:
                _search(folder)
            with _watched(source, user_file(source, origin_of(source))):
                return importlib.import_module(source)
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise IspError(
            f"cannot load {address or source} ({cause}); check the name, or install it"
        ) from error


def load_function(address: str, folder: Path) -> Callable[..., Any]:
    """The function at "module:function" or "file.py:function", as its file is now."""
    source, _, name = address.rpartition(":")
    if not source or not name:
        raise IspError(f"{address!r} is not a function's address; write module:function")
    found = getattr(load_module(source, folder, address), name, None)
    if not callable(found):
        raise IspError(f"{source} has no function {name!r}; check the name after the colon")
    return found


def check_arguments(name: str, function: Callable[..., Any], *arguments: str) -> None:
    """Refuse a user's function that cannot be called with these arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError as error:
        raise IspError(f"{name} must take ({', '.join(arguments)}): {error}") from None
    except ValueError:
        pass  # Compiled functions often have no signature to check.


def plugin_classes() -> dict[str, type]:
    """By name, the classes that the plugins hold now. They win over the product's own."""
    return {name: kind for path in plugin_files for name, kind in classes_in(path).items()}


def classes_in(path: Path) -> dict[str, type]:
    """By name, the stages and noise models in a file that are not the product's."""
    return {
        name: kind
        for name, kind in vars(load_module(str(path), Path.cwd())).items()
        if isinstance(kind, type)
        and issubclass(kind, Stage | NoiseModel)
        and kind.__module__.partition(".")[0] not in PACKAGES
    }


def sources(module: str) -> Sources:
    """The file of a user's module, first, and the user's files that it imports.

    A library, the product, a notebook and the running script have none.
    """
    if module in _loaded:
        return _loaded[module]
    path = user_file(module, origin_of(module)) if module in sys.modules else None
    return imported_files(module, path) if path else {}


def is_library(module: str) -> bool:
    """Whether it is imported, and is the product's, Python's own, installed or compiled."""
    if module in _loaded or module == "__main__" or module not in sys.modules:
        return False
    return user_file(module, origin_of(module)) is None


def is_importable(value: Any) -> bool:
    """Whether it is a function or a class that its module holds under its own name."""
    try:
        return attrgetter(value.__qualname__)(sys.modules[value.__module__]) is value
    except (AttributeError, KeyError, TypeError):
        return False


def _forget_edited() -> None:
    """Have the next import run an edited file again, with all that was loaded together with it."""
    for name, files in list(_loaded.items()):
        if not any(file.is_edited() for file in files.values()):
            continue
        del _loaded[name]
        for module, file in files.items():
            # Python would trust its bytecode after an edit of one size within one second.
            with suppress(OSError):
                Path(importlib.util.cache_from_source(str(file.path))).unlink()
            origin = getattr(sys.modules.get(module), "__file__", None)
            if origin is None or Path(origin).resolve() == file.path:
                sys.modules.pop(module, None)
        importlib.invalidate_caches()


@contextmanager
def _watched(name: str, path: Path | None) -> Iterator[None]:
    """Note the files of a module while it is imported, even if that fails."""
    if path is None or (name in _loaded and name in sys.modules):
        yield
        return
    before = imported_files(name, path)
    try:
        yield
    finally:
        _loaded[name] = imported_files(name, path) | before  # It may have added to sys.path.


def _module_name(path: Path) -> str:
    """The file's own name, or one made from its whole path if another module has that."""
    digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:8]
    alias = re.sub(r"\W", "_", f"{path.stem}_{digest}")
    if alias in sys.modules or "." in path.stem or path.stem == "__main__":
        return alias
    spec = importlib.util.find_spec(path.stem)
    return path.stem if spec is None or Path(spec.origin or "").resolve() == path else alias


def _load_file(path: Path, name: str) -> ModuleType:
    """The file as the module `name`, by which its functions are pickled."""
    with _watched(name, path):
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, path)
            if spec is None:
                raise ImportError(f"{path} is no Python file")
            _search(path.parent)
            with _own_neighbours(path.parent):
                sys.modules[name] = module = importlib.util.module_from_spec(spec)
                try:
                    exec(compile(path.read_bytes(), path, "exec"), vars(module))
                except BaseException:
                    del sys.modules[name]
                    raise
    return sys.modules[name]


def _search(folder: Path) -> None:
    # An installed command, unlike `python`, does not look in the current folder.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    if str(folder) not in _folders:
        _folders.append(str(folder))
    importlib.invalidate_caches()


@contextmanager
def _own_neighbours(folder: Path) -> Iterator[None]:
    """While b/net.py runs, `import layers` means b/layers.py, though a/net.py has had its own."""
    others = [each for each in _folders if each != str(folder) and each in sys.path]
    hidden = {
        name: module
        for name, module in list(sys.modules.items() if others else ())
        if _has(folder, name) and _is_in(module, name, others)
    }
    for name in hidden:
        del sys.modules[name]
    first = min(map(sys.path.index, [*others, str(folder)]))
    sys.path.insert(first, str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.modules.update(hidden)


def _has(folder: Path, name: str) -> bool:
    top = name.partition(".")[0]
    ours = top in PACKAGES
    return not ours and ((folder / f"{top}.py").is_file() or (folder / top).is_dir())


def _is_in(module: object, name: str, folders: list[str]) -> bool:
    """Whether it was imported from one of these folders."""
    spec = getattr(module, "__dict__", {}).get("__spec__")
    packaged: list[str] = getattr(spec, "submodule_search_locations", None) or []
    places = [getattr(spec, "origin", None), *packaged]
    roots = [os.path.join(folder, name.partition(".")[0]) for folder in folders]  # noqa: PTH118
    return any(
        place in (root, f"{root}.py") or place.startswith(root + os.sep)
        for place in places
        if isinstance(place, str)
        for root in roots
    )
