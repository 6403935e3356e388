"""`isp train`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from isp.cli import options
from isp.cli.display import show_progress
from isp.cli.options import flag, option, reads_files


@reads_files
def train(
    pictures: options.Inputs,
    out: options.OutFile,
    add_noise: options.AddNoise = None,
    minutes: Annotated[float, option("N", "How long to learn.")] = 10,
    validate: Annotated[
        list[Path] | None,
        option("PICTURE", "Score on this, and do not train on it. May repeat.", readable=False),
    ] = None,
    start: Annotated[str, option("FROM", "shipped, nothing, or an earlier .onnx.")] = "shipped",
    network: Annotated[
        str | None, option("NAME", "joint or joint-fast. Default: that of --start, or joint.")
    ] = None,
    resume: Annotated[bool, flag("--resume", "Go on with a run that was interrupted.")] = False,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Train a network that denoises and demosaics, for one camera.

    It learns from clean pictures, and writes an .onnx file. By default it adds the noise of random
    sensors, and scores on a band of each picture. A profile without @ISO gives all its ISOs.
    """
    from isp import training
    from stages.core.text import printable

    def report(progress: training.Progress) -> None:
        print(progress, flush=True)
        update(progress.step)

    try:
        with show_progress("steps") as update:
            result = training.train(
                pictures,
                out,
                add_noise=add_noise or (),
                minutes=minutes,
                validate=validate or (),
                start=start,
                network=network,
                resume=resume,
                seed=seed,
                reading=reading,
                progress=report,
            )
    except KeyboardInterrupt:
        if out.with_suffix(".checkpoint").exists():
            print("interrupted; the same command with --resume goes on", file=sys.stderr)
        raise
    name = printable(result.weights)
    if result.kept.step:
        print(f"{name}: {result.kept.psnr:.2f} dB, {result.gain:+.2f} dB from the start")
    else:
        print(f"{name}: holds the starting weights, which scored better; train for longer")
    print(f"use it with: isp develop FILE --denoise {name} -o OUT")
