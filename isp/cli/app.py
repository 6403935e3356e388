"""Joins the subcommands, and turns errors into one line and exit status 2."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from itertools import takewhile
from typing import Annotated, NoReturn

import typer

from isp.cli.signals import Stop
from noise_models import IspError

COMMANDS = (
    "demo",
    "info",
    "develop",
    "calibrate",
    "simulate",
    "compare",
    "measure",
    "optimize",
    "diff",
    "train",
    "reproduce",
    "vote",
)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def _parser(names: Sequence[str]) -> typer.Typer:
    parser = typer.Typer(
        rich_markup_mode=None, add_completion=False, pretty_exceptions_enable=False
    )
    parser.callback(invoke_without_command=True)(_root)
    for name in names:
        module = import_module(f"isp.cli.{name}")
        parser.command(name, cls=getattr(module, "Command", None))(getattr(module, name))
    return parser


def __getattr__(name: str) -> typer.Typer:
    """Build `app`, which has every command, on demand. A run imports only its own command."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _parser(COMMANDS)


def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Simulate a camera pipeline and find which denoiser belongs where. Start with: isp demo"""
    if version:
        from importlib.metadata import version as installed

        print(f"isp-sim {installed('isp-sim')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run the command line and exit: with status 0, or 2 after an error, or 130 after Ctrl-C.

    Parameters
    ----------
    arguments
        The words after `isp`. By default, those of this process.

    Examples
    --------
    >>> from contextlib import suppress
    >>> from isp.cli import main
    >>> with suppress(SystemExit):
    ...     main(["--version"])
    isp-sim ...
    """
    with Stop().watching() if arguments is None else nullcontext():
        if arguments is None:
            _tune_process()
        _run(arguments)


def _run(arguments: list[str] | None) -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may not fit the terminal.
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    app = _parser([name for name in COMMANDS if name in first] or COMMANDS)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            sys.exit(app(_plain_options(arguments), prog_name="isp", standalone_mode=False) or 0)
        except typer.Abort:
            sys.exit(130)
        except MemoryError:
            _fail("out of memory; use a crop or a smaller image")
        except Exception as error:
            if isinstance(error, IspError):
                _fail(str(error))
            if isinstance(error, OSError) and error.strerror:
                _fail(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
            if hasattr(error, "format_message"):  # The parser's errors.
                _fail(f"{error.format_message().rstrip('.')}; see --help")
            raise


def _tune_process() -> None:
    """Change settings of the whole process. Only the command may do this, not the library."""
    from stages.core.memory import keep_freed_blocks, share_one_heap

    # Imports make many objects and no garbage. A short command need not collect at all.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Without this, OpenBLAS's idle threads spin on the cores that the kernels need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
    share_one_heap()
    keep_freed_blocks()


def _plain_options(arguments: list[str] | None) -> list[str] | None:
    """Respell options such as --White_Balance as --white-balance, up to a bare --."""
    given = sys.argv[1:] if arguments is None else arguments
    words = list(given)
    for index, word in enumerate(takewhile("--".__ne__, words)):
        if word.startswith("--"):
            name, equals, value = word.partition("=")
            words[index] = name.lower().replace("_", "-") + equals + value
    # Given None, the parser reads the arguments itself, and expands wildcards on Windows.
    return arguments if words == given else words


def _fail(message: str) -> NoReturn:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(2)
