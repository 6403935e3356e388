"""`isp measure`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp.cli.options import Threads, option_with_value
from isp.cli.plugins import Plugins

if TYPE_CHECKING:
    from isp.lab import Measurement, Reading


def measure(
    pipeline: Annotated[
        str | None,
        option_with_value("NAME|FILE", "still (default), cinema, production or a TOML file."),
    ] = None,
    add_noise: Annotated[
        list[str] | None,
        option_with_value(
            "MODEL",
            "a=1.5e-3,b=2e-5, iso:3200, PROFILE@ISO, or PROFILE for all its ISOs. Repeat for "
            "levels. Default: the pipeline's own, or ISO 400, 1600 and 6400.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the report and tables.")
    ] = Path("lab"),
    denoise: Annotated[
        list[str] | None,
        option_with_value("NAME[@SLOT]", "A denoiser to add, or auto. May repeat."),
    ] = None,
    strength: Annotated[float, typer.Option(metavar="X", help="Scales what --denoise adds.")] = 1.0,
    pixels_per_degree: Annotated[
        float, typer.Option(metavar="N", help="The viewing condition: 40 is 100 ppi from 58 cm.")
    ] = 40.0,
    shots: Annotated[int, typer.Option(metavar="N", help="Shots to average at each level.")] = 4,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the noise.")] = 0,
    size: Annotated[
        str | None,
        option_with_value("WxH", "The sensor, for a pipeline that crops or resizes."),
    ] = None,
    field_position: Annotated[
        float, typer.Option(metavar="X", help="The chart's place: 0 is the centre, 1 a corner.")
    ] = 0.0,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Also replace files in --out of other programs.")
    ] = False,
    plugin: Plugins = None,
    threads: Threads = None,
) -> None:
    """Measure a pipeline's sharpness, noise and colour on a lab chart."""
    from rich.console import Console

    from isp import lab
    from isp.lab.results import REPORT
    from isp.text import printable

    with Console(stderr=True).status("Shooting the chart") as status:
        done: list[Reading] = []

        def count(reading: Reading) -> None:
            done.append(reading)
            status.update(f"Shooting the chart; readings so far: {len(done)}")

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
            on_reading=count,
        )
    _print_table(measurement)
    print(
        f"\nMTF50 is in cycles per pixel, and noise in 8-bit codes.\nSeen at {measurement.viewing}."
    )
    for note in measurement.notes:
        print(f"Note: {note}.")
    print(f"Report: {printable(out / REPORT)}")


def _print_table(measurement: Measurement) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from isp.lab.columns import COLUMNS

    columns = [column for column in COLUMNS if column.brief]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    table.add_column("noise", overflow="fold")
    for column in columns:
        table.add_column(column.brief, justify="right", no_wrap=True)
    for reading in measurement.readings:
        name = "  denoised" if reading.denoised else reading.noise
        cells = (column.text(reading) for column in columns)
        table.add_row(name, *cells, style="bold" if reading.denoised else "")
    terminal = Console().is_terminal
    Console(markup=False, emoji=False, width=None if terminal else 200).print(table)
