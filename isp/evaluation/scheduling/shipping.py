"""Sending a user's files to a cluster's workers.

Workers may serve several studies, each with its own net.py. So they import a study's files
inside a package whose name no other study has, and its tasks are pickled to refer to that package.
"""

import builtins
import io
import pkgutil
import shutil
import sys
import uuid
from contextlib import suppress
from importlib import import_module, invalidate_caches
from importlib.machinery import FileFinder, SourceFileLoader
from pathlib import Path
from tempfile import mkdtemp
from types import ModuleType
from typing import Any

import cloudpickle
from distributed import WorkerPlugin

from stages.core.stage import Stage
from stages.core.user_code import is_importable, sources
from stages.core.user_files import Sources, import_root


class Shipper:
    """Pickles one study's tasks, and first sends the workers any file that a task needs."""

    def __init__(self, client: Any) -> None:
        self._client, self._study = client, uuid.uuid4().hex
        self._folders: list[Path] = []
        self._names: dict[str, str] = {}
        self._sent: dict[str, _Delivery] = {}

    def pickled(self, value: object) -> bytes:
        buffer = io.BytesIO()
        _Pickler(buffer, self).dump(value)
        return buffer.getvalue()

    def name_on_workers(self, module: str) -> str:
        """The name under which the workers can import this module, from now on."""
        if module not in self._names:
            files = sources(module)
            self._names[module] = self._send(module, files) if files else module
        return self._names[module]

    def close(self) -> None:
        for name, delivery in self._sent.items():
            delivery.teardown(None)
            if self._client.status == "running":
                with suppress(OSError):  # The scheduler has just been lost.
                    self._client.unregister_worker_plugin(name)

    def _send(self, module: str, files: Sources) -> str:
        # The modules of one folder share a package, so that they share their neighbours.
        self._folders.append(import_root(module, files[module].path))
        package = f"isp_{self._study}_{self._folders.index(self._folders[-1])}"
        name = f"{package}.{module}"
        self._sent[name] = delivery = _Delivery(package, files)
        delivery.setup(None)  # A result or an error may come back as one of the package's classes.
        self._client.register_plugin(delivery, name=name)
        return name


class _Pickler(cloudpickle.Pickler):
    def __init__(self, buffer: io.BytesIO, shipper: Shipper) -> None:
        super().__init__(buffer)
        self._renamed = shipper.name_on_workers

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Stage) and (loaded := value.with_loaded_code()) is not value:
            return loaded.__reduce_ex__(4)  # An address would lead to the worker's own files.
        if isinstance(value, ModuleType) and self._renamed(value.__name__) != value.__name__:
            return import_module, (self._renamed(value.__name__),)
        if is_importable(value) and self._renamed(value.__module__) != value.__module__:
            address = f"{self._renamed(value.__module__)}:{value.__qualname__}"
            return pkgutil.resolve_name, (address,)
        return super().reducer_override(value)


class _Delivery(WorkerPlugin):
    """Adds files to a study's package on each worker, also on one that joins later."""

    def __init__(self, package: str, files: Sources) -> None:
        self.package, self.files = package, files

    def setup(self, worker: object) -> None:
        if self.package not in sys.modules:
            # Dask clears a worker's own folder, even after the worker was killed.
            root = mkdtemp(prefix="isp-", dir=getattr(worker, "local_directory", None))
            sys.modules[self.package] = ModuleType(self.package)
            vars(sys.modules[self.package]).update(__path__=[root], __files__={})
        package = sys.modules[self.package]
        for module in self.files.keys() - package.__files__.keys():
            package.__files__[module] = file = self.files[module]
            stem = Path(package.__path__[0], *module.split("."))
            path = stem / "__init__.py" if file.path.name == "__init__.py" else Path(f"{stem}.py")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(file.content)
            folder = str(path.parent)
            sys.path_importer_cache[folder] = FileFinder(folder, (_Loader, [".py"]))
        invalidate_caches()

    def teardown(self, worker: object) -> None:
        if package := sys.modules.get(self.package):
            shutil.rmtree(package.__path__[0], ignore_errors=True)
        for name in list(sys.modules):
            if name.partition(".")[0] == self.package:
                sys.modules.pop(name, None)


class _Loader(SourceFileLoader):
    """Runs a file that was sent. Its `import layers` finds the layers.py of the same study."""

    def exec_module(self, module: ModuleType) -> None:
        package, _, own_name = module.__name__.partition(".")
        files = sys.modules[package].__files__

        def own_import(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> ModuleType:
            top = name.partition(".")[0]
            if level or top not in files:
                return __import__(name, globals, locals, fromlist, level)
            found = __import__(f"{package}.{name}", globals, locals, fromlist)
            return found if fromlist else sys.modules[f"{package}.{top}"]

        vars(module)["__builtins__"] = vars(builtins) | {"__import__": own_import}
        # On a shared disk, weights and compiled modules are still found beside the original.
        if (original := files[own_name].path).exists():
            module.__file__ = str(original)
            getattr(module, "__path__", []).append(str(original.parent))
        super().exec_module(module)
