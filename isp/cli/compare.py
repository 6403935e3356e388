"""`isp compare`."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from isp.cli import options
from isp.cli.options import flag, option, reads_files
from isp.cli.study_display import print_summary, study_progress


class Command(TyperCommand):
    """Gives --reference all the files of a shell pattern. Otherwise they would become inputs."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        known = [each for each in self.params if each.param_type_name == "option"]
        flags = {name for each in known if getattr(each, "is_flag", False) for name in each.opts}
        spread: list[str] = []
        pending, has_input, in_references = "", False, False
        words = (a.split("=", 1) if a.startswith("--reference=") else [a] for a in args)
        for word in chain.from_iterable(words):
            if pending:
                is_file = word.lower() not in ("pipeline", "scene")
                pending, in_references = "", pending == "--reference" and is_file
            elif word.startswith("-"):
                pending, in_references = "" if word in flags or "=" in word else word, False
            elif in_references and has_input:
                spread.append("--reference")
            else:
                has_input, in_references = True, False
            spread.append(word)
        return super().parse_args(ctx, spread)


@reads_files
def compare(
    files: options.Inputs,
    out: options.OutFolder = Path("out"),
    add_noise: options.AddNoise = None,
    light: options.Light = 0.0,
    denoisers: options.Denoisers = None,
    slots: options.Slots = None,
    pairs: Annotated[bool, flag("--pairs", "Also try every two denoisers in two slots.")] = False,
    pipeline: Annotated[list[str] | None, options.PIPELINE] = None,
    crop: options.Crop = None,
    downscale: options.Downscale = 1,
    tune: Annotated[bool, flag("--tune", "Find the best strength for each image.")] = False,
    quick: Annotated[
        bool, flag("--quick", "Estimate the scores of large frames from a sample of tiles.")
    ] = False,
    metric: options.Metrics = None,
    sequence: options.Clips = False,
    frames: Annotated[int, option("N", "How many frames of each clip to use.")] = 12,
    curves: Annotated[
        int | None,
        option(
            "N", "Plot texture against noise for N leading placements. Default: 4, or 0 if quick."
        ),
    ] = None,
    seed: Annotated[list[str] | None, options.SEED] = None,
    reference: options.Reference = None,
    profile: options.Profile = None,
    time_budget: Annotated[
        float | None, option("SECONDS", "Also name the best within this time for an image.")
    ] = None,
    scheduler: options.Scheduler = "threads",
    fresh: options.Fresh = False,
    strict: Annotated[bool, flag("--strict", "Exit with status 1 if anything failed.")] = False,
    no_plots: Annotated[bool, flag("--no-plots", "Write no SVG and PDF files of plots.")] = False,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Try each denoiser in each slot, and report which belongs where.

    By default it tries avtve, abm3d and bm3d-tracked in every slot, and ranks them by psnr.
    NAME(name=TEXT) shows a denoiser as TEXT. You may repeat --pipeline, --metric and --seed, or
    give seeds as 0,1 or 0-3. The first metric decides and tunes.

    Results are stored as they come: the same command goes on where it stopped.
    """
    import isp
    from isp.formats.ownership import check_outputs
    from isp.study.data.folder import SIGNATURES
    from isp.study.leaders import USUAL_CURVES

    check_outputs(out, SIGNATURES, overwrite)
    with study_progress() as progress:
        results = isp.compare(
            files,
            pipeline or None,
            denoisers=denoisers or None,
            add_noise=add_noise or None,
            slots=slots or None,
            pairs=pairs,
            crop=crop,
            downscale=downscale,
            tune=tune,
            quick=quick,
            metric=metric or "psnr",
            curves=USUAL_CURVES if curves is None and not (sequence or quick) else curves,
            sequence=sequence,
            frames=frames,
            light=light,
            seed=seed or None,
            reference=reference or "pipeline",
            profile=profile,
            time_budget=time_budget,
            scheduler=scheduler,
            store=out / "store",
            reuse=not fresh,
            reading=reading,
            progress=progress,
        )
    # A plot shows no sampling error, so outside the report it would pass for a whole result.
    results.save(out, overwrite=overwrite, plots=not (no_plots or results.settings.quick))
    print_summary(results, out)
    if strict and results.failures:
        raise typer.Exit(1)
