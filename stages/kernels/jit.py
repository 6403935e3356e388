"""The one way in which loops are compiled.

A kernel allocates nothing: its caller hands it arrays for results and working space. So it needs
none of numba's runtime, which is slow to start and to compile against.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache

from stages.kernels.compiler import KernelCompiler

# Every fast-math licence but "no NaN" and "no infinity": searches start from infinity.
_FAST_MATH = {"nsz", "arcp", "contract", "afn", "reassoc"}
_OPTIONS = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
    "pipeline_class": KernelCompiler,
}

Compiler = Callable[[Callable[..., Any]], Callable[..., Any]]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


# numba watches only a kernel's own file, and would miss a change to a part that it calls.
_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:16]


class _CacheFiles:
    """A file for each signature. With numba's shared index, two processes would clash."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        module = Path(function.__code__.co_filename).stem
        self._folder, self._name = Path(folder), f"{module}.{function.__name__.strip('<>')}"

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, compiled: Any) -> None:
        with suppress(OSError):  # A full disk only costs the next run its compiling.
            for older in self._folder.glob(f"{self._name}-*.nb[ci]"):
                if _SOURCES not in older.name:
                    older.unlink(missing_ok=True)
            draft = self._folder / f"{self._name}-{_SOURCES}-{uuid.uuid4().hex}.part"
            draft.write_bytes(serialize.dumps(compiled))
            draft.replace(self._path(key))

    def _path(self, key: object) -> Path:
        variant = _digest(key, numba.__version__, sys.implementation.cache_tag)
        return self._folder / f"{self._name}-{_SOURCES}-{variant}.nbc"


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CacheFiles(self._cache_path, function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all of its compiler, which machine code does not need."""
        return self._load_overload(signature, context)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop that Python calls: cached on disk, and free of the GIL for the sake of threads."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _Cache(function)
    # Or numba would search every installed package for extensions, which no kernel uses.
    compiled._compilation_chain_init_hook = lambda: None
    return compiled


#: A part of a kernel. It has no Python entry point, which halves its compile time.
helper: Compiler = numba.njit(no_cpython_wrapper=True, **_OPTIONS)

#: A small part that must melt into its caller.
inline: Compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
