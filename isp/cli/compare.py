"""`isp compare`."""

from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from isp.cli.options import Threads, option_with_value, reads_files
from isp.cli.plugins import Plugins
from isp.cli.study_display import Overwrite, print_summary, show_progress
from isp.cli.study_options import AddNoise, CropBox, Fresh, InputNoise, Inputs, Scheduler


class Command(TyperCommand):
    """Lets --reference take all the files of a shell pattern, which would else become inputs."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [each for each in self.params if each.param_type_name == "option"]
        flags = {name for each in options if getattr(each, "is_flag", False) for name in each.opts}
        spread: list[str] = []
        option, has_input, in_references = "", False, False
        words = (a.split("=", 1) if a.startswith("--reference=") else [a] for a in args)
        for word in chain.from_iterable(words):
            if option:
                in_references = option == "--reference" and word.lower() not in (
                    "pipeline",
                    "scene",
                )
                option = ""
            elif word.startswith("-"):
                option, in_references = "" if word in flags or "=" in word else word, False
            elif in_references and has_input:
                spread.append("--reference")
            else:
                has_input, in_references = True, False
            spread.append(word)
        return super().parse_args(ctx, spread)


@reads_files
def compare(
    files: Inputs,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the report and tables.")
    ] = Path("out"),
    add_noise: AddNoise = None,
    denoisers: Annotated[
        list[str] | None,
        option_with_value(
            "A,B",
            "Each is NAME, NAME(KEY=VALUE), NAME@SLOT, a pair NAME@SLOT+NAME@SLOT, auto or joint. "
            "NAME(name=TEXT) shows it as TEXT. Default: avtve,abm3d,bm3d-tracked.",
        ),
    ] = None,
    slots: Annotated[
        list[str] | None, option_with_value("A,B", "Slots to try. Default: all.")
    ] = None,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Also try every two denoisers in every two slots.")
    ] = False,
    pipeline: Annotated[
        list[str] | None,
        option_with_value("NAME|FILE", "still, cinema, production or a file. Repeat for variants."),
    ] = None,
    crop: CropBox = None,
    downscale: Annotated[
        int,
        option_with_value(
            "N", "Shrink each input N times: less noise of its own, and a known scene."
        ),
    ] = 1,
    tune: Annotated[
        bool, typer.Option("--tune", help="Find the best strength for each image.")
    ] = False,
    metric: Annotated[
        list[str] | None,
        option_with_value(
            "A,B",
            "psnr (default), ssim, delta_e, flip, ssimulacra2 or FILE.py:FUNCTION. "
            "The first decides and tunes.",
        ),
    ] = None,
    sequence: Annotated[
        bool,
        typer.Option(
            "--sequence",
            help="Take folders and videos for clean clips, and try temporal denoisers.",
        ),
    ] = False,
    frames: Annotated[int, typer.Option(metavar="N", help="How many of each clip's to use.")] = 12,
    curves: Annotated[
        int | None,
        option_with_value(
            "N", "Plot texture against noise for this many leading placements. Default: 4."
        ),
    ] = None,
    seed: Annotated[
        list[str] | None, option_with_value("N,N|N-N", "Seeds of the noise. Default: 0.")
    ] = None,
    reference: Annotated[
        list[str] | None,
        option_with_value(
            "pipeline|scene|FILE...",
            "Score against the clean input through the pipeline (default), the true scene, "
            "or the mean of clean frames.",
        ),
    ] = None,
    profile: InputNoise = None,
    time_budget: Annotated[
        float | None,
        option_with_value("SECONDS", "Also name the best within this time for an image."),
    ] = None,
    scheduler: Scheduler = "threads",
    fresh: Fresh = False,
    no_plots: Annotated[
        bool, typer.Option("--no-plots", help="Do not write the plots as SVG and PDF files.")
    ] = False,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
    threads: Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Try each denoiser in each slot, and report which belongs where.

    Results are stored as they come: the same command goes on where it stopped.
    """
    import isp
    from isp.study.data.folder import refuse_foreign_files
    from isp.study.leaders import USUAL_CURVES

    if not overwrite:
        refuse_foreign_files(out)
    try:
        with show_progress() as progress:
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
                metric=metric or "psnr",
                curves=USUAL_CURVES if curves is None and not sequence else curves,
                sequence=sequence,
                frames=frames,
                seed=seed or None,
                reference=reference or "pipeline",
                profile=profile,
                time_budget=time_budget,
                scheduler=scheduler,
                store=out / "store",
                reuse=not fresh,
                read_options=reading,
                progress=progress,
            )
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command goes on from here.", err=True)
        raise typer.Exit(130) from None
    results.save(out, overwrite=overwrite, plots=not no_plots)
    print_summary(results, out)
