"""The disk cache of compiled kernels, keyed by the source of this whole folder.

numba's own cache watches only a kernel's own file, and would miss a change to a helper that the
kernel calls. This is the only module that uses numba's private names. If one of them is gone,
kernels are compiled in every run.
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
from numba.core.cpu import CPUTargetOptions

_SOURCES = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
).hexdigest()[:16]


def cached_njit(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    """Compile like `numba.njit`, but without numba's runtime and with this cache.

    The helpers that the function calls inherit the choice to do without the runtime.
    """
    _require(CPUTargetOptions, "_nrt")
    compiled = numba.njit(_nrt=False, **options)(function)
    compiled._cache = _SourceKeyedCache(function)
    return compiled


def _require(owner: object, name: str) -> None:
    """Raise AttributeError if numba has dropped a name whose loss would otherwise show too late."""
    getattr(owner, name)


class _SourceKeyedCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _require(self, "_cache_file")
        _require(self, "_load_overload")
        self._cache_file = _CacheFiles(self.cache_path, function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load machine code without first importing the whole compiler, as numba would."""
        with suppress(ImportError, AttributeError, RuntimeError):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store machine code. After a failure, such as a full disk, the next run compiles again."""
        with suppress(ImportError, AttributeError, RuntimeError, OSError):
            super().save_overload(signature, compiled)


class _CacheFiles:
    """One file for each signature. With numba's shared index, two processes would clash."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        module = Path(function.__code__.co_filename).stem
        self._folder, self._name = Path(folder), f"{module}.{function.__name__.strip('<>')}"

    def load(self, key: object) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, compiled: Any) -> None:
        for older in self._folder.glob(f"{self._name}-*.nb[ci]"):
            if _SOURCES not in older.name:
                older.unlink(missing_ok=True)
        draft = self._folder / f"{self._name}-{_SOURCES}-{uuid.uuid4().hex}.part"
        draft.write_bytes(serialize.dumps(compiled))
        draft.replace(self._path(key))

    def _path(self, key: object) -> Path:
        versions = key, numba.__version__, sys.implementation.cache_tag
        variant = hashlib.sha256(repr(versions).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{_SOURCES}-{variant}.nbc"
