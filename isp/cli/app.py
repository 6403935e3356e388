"""Joins the subcommands, and turns errors into one line and exit status 2."""

import sys
import warnings
from contextlib import suppress
from importlib import import_module

import typer

COMMANDS = ("demo", "info", "develop", "calibrate", "simulate", "compare", "reproduce", "vote")

app = typer.Typer(
    help="Simulate a camera pipeline and find which denoiser belongs where. Start with: isp demo",
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for _name in COMMANDS:
    with suppress(ModuleNotFoundError):
        _module = import_module(f"isp.cli.{_name}")
        app.command(_name, cls=getattr(_module, "Command", None))(getattr(_module, _name))


@app.callback()
def _root() -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Run the command line and exit."""
    from noise_models import IspError

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
        try:
            app(arguments, prog_name="isp")
        except IspError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
