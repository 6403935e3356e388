"""What all commands share in the terminal: the progress display, and the look of tables."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_LOG_WIDTH = 200


@contextmanager
def show_progress(unit: str) -> Iterator[Callable[..., None]]:
    """Give a function `update(done, total=0, title="")` that shows progress on standard error.

    A terminal gets a bar, and a log gets a line for each tenth. A total of 0 means unknown.
    """
    if not sys.stderr.isatty():
        tenths = {0}

        def log(done: int, total: int = 0, title: str = "") -> None:
            if total and (tenth := 10 * done // total) not in tenths:
                tenths.add(tenth)
                print(f"{done} of {total} {unit}", file=sys.stderr, flush=True)

        yield log
        return

    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        unit,
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True),
        transient=True,
        # Printed lines then appear above the bar. Output to a file or a pipe must stay there.
        redirect_stdout=sys.stdout.isatty(),
    ) as bars:
        bar = bars.add_task("", total=None)

        def update(done: int, total: int = 0, title: str = "") -> None:
            bars.update(bar, completed=done, total=total or None, description=title)

        yield update


def plain_console() -> Console:
    """A console for standard output that prints users' text as it is."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _LOG_WIDTH
    return console


def figures_table(first: str, headings: Iterable[str], gap: int = 1) -> Table:
    """An empty table with a column of names, and then columns of figures `gap` + 1 spaces apart."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, gap))
    table.add_column(first, overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table
