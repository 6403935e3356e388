"""`isp develop`."""

import sys
from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from isp.cli import options
from isp.cli.display import show_progress
from isp.cli.options import flag, option, reads_files


@reads_files
def develop(
    files: options.Inputs,
    out: Annotated[Path, option("OUT", "The file or folder to write.", "--out", "-o")],
    denoise: options.Denoise = None,
    strength: options.Strength = 1.0,
    profile: Annotated[
        str | None, option("MODEL", options.PROFILE_HELP, "--profile", "--noise")
    ] = None,
    color: Annotated[
        str, option("file|profile", "Whose white balance and matrix to use, if both have them.")
    ] = "file",
    exposure: Annotated[
        float | None,
        option("STOPS", "Set the brightness by hand, in place of the pipeline's gain."),
    ] = None,
    pipeline: options.PipelineName = None,
    suffix: Annotated[
        str | None, option("SUFFIX", "The format of the files in an output folder.", "--format")
    ] = None,
    depth: Annotated[int | None, option("BITS", "Output bits: 8, 16, or 32 for float.")] = None,
    until: Annotated[str | None, option("SLOT", "Stop after this stage.")] = None,
    steps: Annotated[bool, flag("--steps", "Also write each stage's frame, and time it.")] = False,
    crop: options.Crop = None,
    burst: Annotated[bool, flag("--burst", "Align and merge the shots into one.")] = False,
    base: Annotated[int, option("N", "The frame of a burst that the others are merged into.")] = 0,
    sequence: options.Clips = False,
    fps: Annotated[
        str | None, option("RATE", "A video's frame rate. Default: the clip's own, or else 24.")
    ] = None,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Run files through a pipeline, with or without denoising.

    It also reads videos. It writes png, jpg, tif or dng, and for a clip also mp4, mov or mkv.
    Repeat --denoise to chain requests, or give --denoise none for no denoising.
    """
    from isp.developing import Developed, develop_files
    from stages.core.text import printable

    said: list[str] = []
    done = count(1)

    def show(outcome: Developed) -> None:
        if not sequence and not burst:  # Those two count their frames through `on_frame`.
            update(next(done))
        if outcome.error:
            print(f"error: {outcome.error}", file=sys.stderr)
            if not outcome.frames:
                return
        line = f"{printable(outcome.source)} -> {printable(outcome.output)}"
        if frames := outcome.frames:
            length = "1 frame" if frames == 1 else f"{frames} frames"
            line += f" ({length} kept)" if outcome.error else f" ({length})"
        print(line)
        changed = outcome.pipeline if denoise or frames else None
        chain = [f"stages: {', '.join(changed.slots)}"] if changed else []
        notes = [*outcome.notes, *chain]
        if notes != said:  # A folder would repeat them for every file.
            said[:] = notes
            for note in notes:
                print(f"  {printable(note)}")
        for slot, seconds in (outcome.seconds or {}).items():
            print(f"  {1000 * seconds:8.1f} ms  {printable(slot)}")
        sys.stdout.flush()

    with show_progress("frames") as update:
        outcomes = develop_files(
            files,
            out,
            pipeline,
            denoise=denoise,
            strength=strength,
            profile=profile,
            suffix=suffix,
            depth=depth,
            until=until,
            steps=steps,
            crop=crop,
            overwrite=overwrite,
            reading=reading,
            progress=show,
            burst=burst,
            base=base,
            sequence=sequence,
            fps=fps,
            on_frame=update,
            exposure=exposure,
            color=color,
        )
    failed = [printable(outcome.source) for outcome in outcomes if outcome.error]
    if failed and len(outcomes) > 1:
        what = "bursts" if burst else "clips" if sequence else "files"
        print(f"{len(failed)} of {len(outcomes)} {what} failed: {', '.join(failed)}")
    if failed:
        raise typer.Exit(2)
