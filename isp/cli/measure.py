"""`isp measure`."""

from itertools import count
from pathlib import Path
from typing import Annotated

from isp.cli import options
from isp.cli.display import figures_table, plain_console, show_progress
from isp.cli.options import option


def measure(
    pipeline: options.PipelineName = None,
    add_noise: options.AddNoise = None,
    out: options.OutFolder = Path("lab"),
    denoise: options.Denoise = None,
    strength: options.Strength = 1.0,
    pixels_per_degree: Annotated[
        float, option("N", "The viewing condition: 40 is 100 ppi from 58 cm.")
    ] = 40.0,
    shots: Annotated[int, option("N", "Shots to average at each level.")] = 4,
    seed: options.Seed = 0,
    size: Annotated[
        str | None, option("WxH", "The sensor's size, for a pipeline that crops or resizes.")
    ] = None,
    field_position: Annotated[
        float, option("X", "The chart's place: 0 is the centre, 1 a corner.")
    ] = 0.0,
    overwrite: options.Overwrite = False,
    plugin: options.Plugins = None,
    threads: options.Threads = None,
) -> None:
    """Measure a pipeline's sharpness, noise and colour on a lab chart.

    The default pipeline is still. The default noise is the pipeline's own, or else that of ISO 400,
    1600 and 6400. A profile without @ISO is measured at all its ISOs.
    """
    from isp import lab
    from isp.lab.columns import COLUMNS
    from isp.lab.results import REPORT
    from isp.text import printable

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
            size=size,
            field_position=field_position,
            overwrite=overwrite,
            progress=lambda _: update(next(done)),
        )
    columns = [column for column in COLUMNS if column.brief]
    table = figures_table("noise", (column.brief for column in columns), gap=0)
    for reading in measurement.readings:
        name = "  denoised" if reading.denoised else reading.noise
        cells = (column.text(reading) for column in columns)
        table.add_row(name, *cells, style="bold" if reading.denoised else "")
    plain_console().print(table)
    print("\nMTF50 is in cycles per pixel, and noise in 8-bit codes.")
    print(f"Seen at {measurement.viewing}.")
    for note in measurement.notes:
        print(f"Note: {note}.")
    print(f"Report: {printable(out / REPORT)}")
