"""The reference pages, written from the exported names and from the command line's parser."""

import inspect
import pkgutil
from collections.abc import Iterator
from html import escape
from importlib import import_module
from types import ModuleType

import typer

from isp.cli.app import app

_PACKAGES = ("isp", "stages", "noise_models")


def api_pages() -> dict[str, str]:
    """A page for each module with an `__all__`. A name that several export is described once."""
    pages, described = {}, {}
    for module in public_modules():
        parts = [f"# {module.__name__}", inspect.getdoc(module) or ""]
        elsewhere, entries = [], []
        for name in sorted(module.__all__, key=str.lower):
            value = getattr(module, name)
            if isinstance(value, ModuleType):
                elsewhere.append(f"[`{name}`]({value.__name__}.md)")
            elif not (inspect.isclass(value) or inspect.isroutine(value)):
                entries.append(f"## {name}\n\n`{value!r}`")
            elif value in described:
                elsewhere.append(f"[`{name}`][{described[value]}]")
            else:
                described[value] = f"{value.__module__}.{value.__name__}"
                entries.append(f"::: {described[value]}")
        if elsewhere:
            parts.append(f"Exported here, and described on other pages: {', '.join(elsewhere)}.")
        if entries:
            pages[f"api/{module.__name__}.md"] = "\n\n".join(parts + entries)
    return pages


def command_page() -> str:
    """What `isp COMMAND --help` says, for every command."""
    root = typer.main.get_command(app)
    lines = ["# Commands", "", root.help]
    for name, command in root.commands.items():
        context = typer.Context(command, info_name=name)
        usage = " ".join(["isp", name, *command.collect_usage_pieces(context)])
        lines += ["", f"## isp {name}", "", _text(command.help or ""), "", f"```text\n{usage}\n```"]
        records = filter(None, (item.get_help_record(context) for item in command.params))
        lines += ["", "| Argument or option | Meaning |", "|---|---|"]
        lines += [
            f"| `{words}` | {_text(' '.join(meaning.split()))} |" for words, meaning in records
        ]
    return "\n".join(lines)


def _text(words: str) -> str:
    return escape(inspect.cleandoc(words), quote=False).replace("|", "&#124;").replace("*", r"\*")


def public_modules() -> Iterator[ModuleType]:
    for package in _PACKAGES:
        below = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        for name in (package, *(item.name for item in below)):
            try:
                module = import_module(name)
            except ModuleNotFoundError as error:
                if error.name not in ("torch", "av", "cloudpickle", "dask", "distributed"):
                    raise
                continue  # It needs an extra, and its package's `__all__` speaks for it.
            if hasattr(module, "__all__"):
                yield module
