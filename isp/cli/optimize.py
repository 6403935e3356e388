"""`isp optimize`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isp.cli import options
from isp.cli.compare import Command as Command  # It lets --reference take a shell pattern.
from isp.cli.display import figures_table, plain_console
from isp.cli.options import flag, option, reads_files
from isp.cli.study_display import study_progress

if TYPE_CHECKING:
    from rich.table import Table

    from isp.search import Finalist, SearchResult


@reads_files
def optimize(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", readable=False, help="RAW files, pictures or folders."),
    ] = None,
    out: options.OutFile = Path("best.toml"),
    add_noise: options.AddNoise = None,
    pipeline: options.PipelineName = None,
    metric: Annotated[str, options.METRIC] = "psnr",
    limit: Annotated[
        list[str] | None,
        option("FIGURE<X", 'A bound on a figure of isp measure, such as "visual_noise<3".'),
    ] = None,
    by_iso: Annotated[
        bool, flag("--by-iso", "Settings for the ISO of each --add-noise, also as a .csv table.")
    ] = False,
    trials: Annotated[int, option("N", "How many recipes to try.")] = 100,
    time_budget: Annotated[
        str | None,
        option("SECONDS|NAME", "Time for an image's denoisers, or that of NAME or NAME@SLOT."),
    ] = None,
    line_budget: Annotated[int | None, option("N", "Line buffers for all the denoisers.")] = None,
    memory_budget: Annotated[float | None, option("KB", "Memory of those line buffers.")] = None,
    light: options.Light = 0.0,
    line_width: Annotated[
        int | None, option("PIXELS", "A line's width, for that memory. Default: the sensor's.")
    ] = None,
    denoisers: options.Denoisers = None,
    slots: options.Slots = None,
    most_denoisers: Annotated[int, option("N", "The most denoisers in one recipe.")] = 3,
    keep_sharpening: Annotated[
        bool, flag("--keep-sharpening", "Leave the pipeline's sharpening as it is.")
    ] = False,
    hold_out: Annotated[
        int | None,
        option("N", "The last N images only score the result. Default: a third of six or more."),
    ] = None,
    sampler: Annotated[str, option("NAME", "tpe for the guided search, or random.")] = "tpe",
    seed: options.Seed = 0,
    crop: options.Crop = None,
    downscale: options.Downscale = 1,
    reference: options.Reference = None,
    profile: options.Profile = None,
    scheduler: options.Scheduler = "threads",
    store: Annotated[
        Path | None, option("DIR", "Where scores are kept. Default: best.store for best.toml.")
    ] = None,
    fresh: options.Fresh = False,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Search denoisers, slots, strengths and sharpening, and write the best as a pipeline file.

    By default it chooses among fourteen denoisers, in one slot for each kind of noise.
    The metric may also be a figure of isp measure, such as texture_acutance; that needs no files.

    Scores are stored as they come: the same command goes on where it stopped.
    """
    import isp
    from isp.search.output import check_output, check_storable

    check_output(out, map(Path, filter(None, [*(files or ()), pipeline])), overwrite, by_iso=by_iso)
    check_storable(denoisers or ())
    with study_progress() as progress:
        found = isp.optimize(
            files or None,
            pipeline,
            add_noise=add_noise or None,
            metric=metric,
            trials=trials,
            time_budget=time_budget,
            line_budget=line_budget,
            denoisers=denoisers or None,
            slots=slots or None,
            most_denoisers=most_denoisers,
            sharpening=not keep_sharpening,
            hold_out=hold_out,
            sampler=sampler,
            seed=seed,
            crop=crop,
            downscale=downscale,
            reference=reference or "pipeline",
            profile=profile,
            scheduler=scheduler,
            store=store or out.with_name(f"{out.name.removesuffix('.toml')}.store"),
            reuse=not fresh,
            reading=reading,
            progress=progress,
            limit=limit,
            lab_figures=True,
            by_iso=by_iso,
            memory_budget=memory_budget,
            line_width=line_width,
            light=light,
        )
    found.save(out, overwrite)
    _print_summary(found, out)


def _print_summary(found: SearchResult, out: Path) -> None:
    from isp.search.output import companions
    from isp.search.words import findings, lab_rows
    from stages.core.text import printable

    console = plain_console()
    console.print(_table(found))
    console.print()
    for noise in found.best.figures:
        table = figures_table(printable(noise), ["as given", "best single", "best recipe"])
        for title, cells in lab_rows(found, noise):
            table.add_row(title, *cells)
        console.print(table, "")
    files = zip(("Pipeline", "Table", "Report"), (out, *(companions(out) if found.table else ())))
    for line in [*findings(found), *(f"{kind}: {path}" for kind, path in files)]:
        console.print(printable(line), soft_wrap=True)


def _table(found: SearchResult) -> Table:
    from isp.report.words import duration

    rows: dict[str, Finalist] = {"as given": found.plain, "best single": found.single}
    if found.best_denoising.recipe != found.best.recipe:
        rows["best single, new sharpening"] = found.single_sharpened
        rows["best recipe, old sharpening"] = found.best_denoising
    if found.common:
        rows["one setting for all ISOs"] = found.common
    rows["best recipe"] = found.best
    image_sets = ["searched", "held out"] if found.best.held_out else ["searched"]
    table = figures_table(found.metric.label, [*image_sets, "time", "lines", "kB"])
    for name, each in rows.items():
        sets = filter(None, (each.searched, each.held_out))
        table.add_row(
            name,
            *(found.metric.format(sum(scores.values()) / len(scores)) for scores in sets),
            duration(each.seconds),
            "all" if each.line_buffers is None else str(each.line_buffers),
            "-" if each.memory_kb is None else f"{each.memory_kb:.1f}",
            style="bold" if name == "best recipe" else "",
        )
    return table
