"""`isp simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from isp.cli.options import Threads, reads_files


@reads_files
def simulate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", readable=False, help="Clean RAWs, pictures or folders."),
    ],
    add_noise: Annotated[
        list[str],
        typer.Option(
            metavar="MODEL",
            help="a=1.5e-3,b=2e-5, iso:3200, or a profile (FILE or FILE@ISO). Repeat for more.",
        ),
    ],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where to write.")],
    pipeline: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="still, cinema or a TOML file.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other noise.")] = 0,
    threads: Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write clean/noisy pairs as DNG and PNG, with a manifest."""
    from isp import simulation
    from isp.text import printable

    def show(pair: simulation.Pair) -> None:
        score = "no visible noise" if pair.psnr is None else f"{pair.psnr:.2f} dB"
        print(f"{printable(pair.noisy)}  {pair.noise}  {score}", flush=True)

    result = simulation.simulate(
        files, out, add_noise=add_noise, pipeline=pipeline, seed=seed, reading=reading, on_pair=show
    )
    count = len(result.pairs)
    print(f"{count} pair{'s' * (count > 1)}, listed in {printable(result.manifest)}")
    for failure in result.failures:
        print(f"error: {failure}", file=sys.stderr)
    if result.failures:
        raise typer.Exit(2)
