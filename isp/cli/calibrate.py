"""`isp calibrate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from isp.cli.options import flag, option, reads_files

Corners = Annotated[
    str | None,
    option("X,Y,...", "Outer corners of the dark skin, bluish green, black and white patches."),
]


@reads_files
def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Shots of a ColorChecker, repeated shots, dark frames and flat fields.",
        ),
    ],
    output: Annotated[Path, option("PROFILE", "The profile to write or add to.", "--output", "-o")],
    method: Annotated[
        str,
        option("NAME", "chart, pairs, photograph, tag, dark, flat, or auto to go by the files."),
    ] = "auto",
    dark_frame: Annotated[
        list[Path] | None,
        option("FILE", "A shot with the lens capped, or a folder of them, for black."),
    ] = None,
    flat_field: Annotated[
        list[Path] | None,
        option("FILE", "An evenly lit shot, or a folder of them, for lens shading."),
    ] = None,
    corners: Corners = None,
    iso: Annotated[
        str | None, option("N[,N...]", "The ISO of all files, or of each. Default: as stated.")
    ] = None,
    saturating: Annotated[
        bool, flag("--saturating", "Fit the 26-point model, which falls to zero at white.")
    ] = False,
    dark: Annotated[str | None, option("X,Y,W,H", "The dark region for --saturating.")] = None,
    specular: Annotated[str | None, option("X,Y,W,H", "Its specular region.")] = None,
    plot: Annotated[
        Path | None, option("FILE", "Where the plot goes. Default: beside the profile.")
    ] = None,
    no_plot: Annotated[bool, flag("--no-plot", "Draw no plot.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Measure a camera's noise, colour, black and shading, and store them as a profile."""
    from isp.calibration import calibrate_files
    from stages.core.text import printable

    results = calibrate_files(
        files,
        output,
        iso=parse_numbers("--iso", iso),
        plot=False if no_plot else plot or True,
        reading=reading,
        dark_frames=dark_frame or (),
        flat_fields=flat_field or (),
        method=method,
        corners=parse_numbers("--corners", corners),
        saturating=saturating,
        dark=parse_numbers("--dark", dark),
        specular=parse_numbers("--specular", specular),
    )
    for result, drawn in results:
        print(result)
        if drawn:
            print(f"  plot: {printable(drawn)}")
    print(f"wrote {printable(output)}")


def parse_numbers(option: str, text: str | None) -> list[float] | None:
    """Numbers between commas, spaces, semicolons or brackets."""
    from noise_models import IspError

    if text is None:
        return None
    try:
        return [float(word) for word in text.translate(dict.fromkeys(b",;()[]", " ")).split()]
    except ValueError:
        raise IspError(f"{option} takes numbers with commas between them, not {text!r}") from None
