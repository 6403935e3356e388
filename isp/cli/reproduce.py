"""`isp reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from isp.cli import options
from isp.cli.display import show_progress
from isp.cli.options import option


def reproduce(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME...",
            help="table-1 to table-9, curvature, thesis-6.2 to thesis-6.7, or all.",
        ),
    ],
    images: Annotated[list[Path], option("DIR", "Clean pictures or RAW files; repeat for more.")],
    out: options.OutFolder = Path("out"),
    crop: Annotated[int | None, option("SIDE", "Use only each image's central square.")] = None,
    downscale: Annotated[int, option("N", "Shrink each image, to average its noise away.")] = 1,
    seed: options.Seed = 0,
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Print a table or a claim of the papers beside this product's figures."""
    import isp
    from isp.papers.experiments import experiment_names
    from stages.core.text import printable

    for name in experiment_names(names):
        with show_progress(f"results of {name}") as progress:
            store = out / "store"
            result = isp.reproduce(
                name,
                images,
                crop=crop,
                seed=seed,
                store=store,
                progress=progress,
                downscale=downscale,
            )
        typer.echo(f"{result}\n")
        for path in result.save(out, overwrite=overwrite):
            typer.echo(f"Wrote {printable(path)}", err=True)
