"""Which Python files are a user's own, and which of them a module imports."""

import ast
import importlib.util
import sys
import sysconfig
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

PACKAGES = ("isp", "noise_models", "stages")

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


class SourceFile(NamedTuple):
    """A file with the bytes that it held. A missing `__init__.py` counts as an empty one."""

    path: Path
    content: bytes

    def is_edited(self) -> bool:
        return _content(self.path) != self.content


#: Files by the names under which they are imported.
Sources = dict[str, SourceFile]


def user_file(module: str, origin: str | None) -> Path | None:
    """The module's file, unless it is the product's, an installed library's or the main script."""
    if module.partition(".")[0] in (*PACKAGES, "__main__") or not str(origin).endswith(".py"):
        return None
    path = Path(str(origin)).resolve()
    return None if _is_installed(path) else path


def imported_files(module: str, path: Path) -> Sources:
    """The module's file, first, and the user's files that any `import` statement in it leads to."""
    roots = [import_root(module, path)]
    roots += [root for entry in sys.path if not _is_installed(root := Path(entry).resolve())]
    found: Sources = {}
    pending = {module: path}
    while pending:
        name, file = pending.popitem()
        found[name] = SourceFile(file, _content(file))
        package = name if file.name == "__init__.py" else name.rpartition(".")[0]
        for dotted in (package, *_imports(found[name].content, package)):
            for parent in accumulate(dotted.split("."), "{}.{}".format):
                if parent not in found and (place := _find(parent, roots)):
                    pending[parent] = place
    return found


def import_root(module: str, path: Path) -> Path:
    """The folder from which `path` is imported as `module`."""
    depth = module.count(".") + (path.name == "__init__.py")
    return path.parents[min(depth, len(path.parents) - 1)]


def origin_of(module: str) -> str | None:
    """The file that Python has imported, or would import, under this name."""
    if module in sys.modules:
        names = getattr(sys.modules[module], "__dict__", {})
        origin, folders = names.get("__file__"), names.get("__path__")
    elif spec := importlib.util.find_spec(module):
        origin, folders = spec.origin, spec.submodule_search_locations
    else:
        return None
    return origin or next((f"{folder}/__init__.py" for folder in folders or ()), None)


def _find(module: str, roots: list[Path]) -> Path | None:
    top = module.partition(".")[0]
    if top in ("", *sys.stdlib_module_names):
        return None
    if (origin := origin_of(top)) and not user_file(top, origin):
        return None
    stems = [root.joinpath(*module.split(".")) for root in roots]
    files = (file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py")))
    if found := next(filter(Path.is_file, files), None):
        return found.resolve()
    return next((stem / "__init__.py" for stem in stems if any(stem.glob("*.py"))), None)


@lru_cache(maxsize=256)
def _imports(content: bytes, package: str) -> list[str]:
    """The names in its import statements, also those inside functions. Not all are modules."""
    try:
        nodes = list(ast.walk(ast.parse(content)))
    except (SyntaxError, ValueError):  # Importing it will tell the user.
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            names += (".".join(filter(None, (base, node.module, each.name))) for each in node.names)
    return names


def _is_installed(path: Path) -> bool:
    in_library = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_library or path.is_relative_to(_STANDARD_LIBRARY)


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
