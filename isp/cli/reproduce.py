"""`isp reproduce`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from isp.cli.options import Threads


def reproduce(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME...",
            help="table-1 to table-9, curvature, thesis-6.3 to thesis-6.7, or all.",
        ),
    ],
    images: Annotated[
        list[Path],
        typer.Option(metavar="DIR", help="Clean pictures or RAW files; repeat for more."),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the tables and plots.")
    ] = Path("out"),
    crop: Annotated[
        int | None, typer.Option(metavar="SIDE", help="Use only the central square of each image.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the noise.")] = 0,
    threads: Threads = None,
) -> None:
    """Print a table or a claim of the papers beside this product's figures."""
    import isp
    from isp.papers.experiments import experiment_names
    from isp.text import printable

    for name in experiment_names(names):
        with _progress(name) as progress:
            result = isp.reproduce(
                name, images, crop=crop, seed=seed, store=out / "store", progress=progress
            )
        typer.echo(f"{result}\n")
        for path in result.save(out):
            typer.echo(f"Wrote {printable(path)}", err=True)


@contextmanager
def _progress(name: str) -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    with Progress(console=console, transient=True) as display:
        bar = display.add_task(name, total=None)
        yield lambda done, total: display.update(bar, completed=done, total=total or None)
