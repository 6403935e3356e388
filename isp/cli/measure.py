"""`isp measure`."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from isp.cli import options
from isp.cli.calibrate import Corners, parse_numbers
from isp.cli.display import figures_table, plain_console, show_progress
from isp.cli.options import option, reads_files

if TYPE_CHECKING:
    from isp.lab import Measurement


@reads_files
def measure(
    shot: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CHART_SHOT]", readable=False, help="A RAW shot of a ColorChecker."
        ),
    ] = None,
    pipeline: options.PipelineName = None,
    add_noise: options.AddNoise = None,
    light: options.Light = 0.0,
    profile: options.Profile = None,
    edge: Annotated[str | None, option("X,Y,W,H", "A slanted edge in the shot.")] = None,
    corners: Corners = None,
    out: options.OutFolder = Path("lab"),
    denoise: options.Denoise = None,
    strength: options.Strength = 1.0,
    pixels_per_degree: Annotated[
        float, option("N", "The viewing condition: 40 is 100 ppi from 58 cm.")
    ] = 40.0,
    shots: Annotated[int, option("N", "Shots to average at each level.")] = 4,
    seed: options.Seed = 0,
    field_position: Annotated[
        float, option("X", "The chart's place: 0 is the centre, 1 a corner.")
    ] = 0.0,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Measure a pipeline's sharpness, noise and colour on a lab chart.

    The default pipeline is still. The default noise is the pipeline's own, or else that of ISO 400,
    1600 and 6400. A profile without @ISO is measured at all its ISOs. Without a shot, --size is
    the sensor's, for a pipeline that crops or resizes.

    A CHART_SHOT goes through the pipeline too, beside what its --profile predicts.
    """
    from isp import lab
    from isp.lab.columns import COLUMNS
    from isp.lab.results import REPORT
    from stages.core.text import printable

    done = count(1)
    with show_progress("readings") as update:
        measurement = lab.measure(
            pipeline,
            add_noise or None,
            denoise=denoise,
            strength=strength,
            out=out,
            pixels_per_degree=pixels_per_degree,
            shots=shots,
            seed=seed,
            size=None if shot else reading.pop("size", None),
            field_position=field_position,
            overwrite=overwrite,
            progress=lambda _: update(next(done)),
            light=light,
            shot=shot,
            profile=profile,
            edge=edge,
            corners=parse_numbers("--corners", corners),
            reading=reading,
        )
    columns = [column for column in COLUMNS if column.brief]
    table = figures_table("noise", (column.brief for column in columns), gap=0)
    for row in measurement.readings:
        name = "  denoised" if row.denoised else row.noise
        cells = (column.text(row) for column in columns)
        table.add_row(name, *cells, style="bold" if row.denoised else "")
    if measurement.denoisers:
        print(f"Denoised by {', then '.join(measurement.denoisers)}.\n")
    plain_console().print(table)
    print("\nMTF50 is in cycles per pixel, and noise in 8-bit codes.")
    print("The edge has a contrast of 4:1, and the faint edge of 1.5:1.")
    print("The saturation loss is that of fine detail, from 0.1 to 0.25 cycles per pixel.")
    print(f"Seen at {measurement.viewing}.")
    _show_shot(measurement)
    for note in measurement.notes:
        print(f"Note: {note}.")
    print(f"Report: {printable(out / REPORT)}")


def _show_shot(measurement: "Measurement") -> None:
    from isp.lab.shot_reading import HEADINGS

    for reading in measurement.shot_readings:
        print(f"\n{measurement.shot}, {'denoised' if reading.denoised else 'not denoised'}:")
        table = figures_table("patch", (heading.replace(" ", "\n", 1) for heading in HEADINGS))
        for name, patch in reading.greys().items():
            table.add_row(name, *patch.cells())
        if reading.patches:
            plain_console().print(table)
        print("\n".join(reading.remarks()))
    if measurement.shot:
        print()
