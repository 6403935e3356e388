"""`isp simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from isp.cli import options
from isp.cli.options import option, reads_files


@reads_files
def simulate(
    files: options.Inputs,
    add_noise: Annotated[list[str], options.ADD_NOISE],
    out: options.OutFolder,
    pipeline: options.PipelineName = None,
    light: options.Light = 0.0,
    seed: options.Seed = 0,
    draws: Annotated[int, option("N", "Noisy versions for each noise level.")] = 1,
    patch: Annotated[int | None, option("PIXELS", "Write random squares of this side.")] = None,
    patches: Annotated[int, option("N", "Squares from each input.")] = 1,
    burst: Annotated[
        int | None, option("N", "With each pair, a hand-held burst of this many DNGs.")
    ] = None,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write clean/noisy pairs as DNG and PNG, with a manifest.

    The inputs should be clean. An ISO may be a range, as in iso:100-6400. Earlier pairs of the same
    names are replaced only with --overwrite.
    """
    from isp import simulation
    from stages.core.text import printable

    said: set[str] = set()

    def show(pair: simulation.Pair) -> None:
        score = "no visible noise" if pair.psnr is None else f"{pair.psnr:.2f} dB"
        print(f"{printable(pair.noisy)}  {pair.noise}  {score}")
        if pair.burst:
            print(f"  {len(pair.burst)} frames in {printable(out / Path(pair.burst[0]).parent)}")
        for note in pair.notes:
            if note not in said:
                said.add(note)
                print(f"  {printable(note)}")
        sys.stdout.flush()

    result = simulation.simulate(
        files,
        out,
        add_noise=add_noise,
        pipeline=pipeline,
        seed=seed,
        draws=draws,
        patch=patch,
        patches=patches,
        overwrite=overwrite,
        reading=reading,
        progress=show,
        burst=burst,
        light=light,
    )
    count = len(result.pairs)
    earlier = f" with {result.earlier} from before" if result.earlier else ""
    pairs = "pairs" if count > 1 else "pair"
    print(f"{count} {pairs}, listed in {printable(result.manifest)}{earlier}")
    for failure in result.failures:
        print(f"error: {failure}", file=sys.stderr)
    if result.failures:
        raise typer.Exit(2)
