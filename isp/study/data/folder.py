"""The files of a study's folder, and how to tell them from a user's files of the same names."""

import re
from contextlib import suppress
from itertools import chain
from pathlib import Path

from isp.files import PathLike
from isp.study.data.winners import WINNER_SIGNATURE
from noise_models import IspError

REPORT, CSV, JSON, CROPS = "report.html", "results.csv", "results.json", "crops.zip"
BEST, MARKDOWN, LATEX, PLOTS = "best.toml", "results.md", "results.tex", "plots"
#: What the tables for papers say of themselves.
TABLE_SIGNATURE = "Written by isp compare"

#: How each begins, in every release.
_SIGNATURES = {
    REPORT: rb"\s*<!doctype html>.{0,400}<title>Denoiser placement: ",
    CSV: rb"image,noise,denoiser,slot,strength,psnr,",
    JSON: rb'\{\s*"format": \d+,\s*"decisions":',
    CROPS: rb"PK\x03\x04.{22}\x0a\x00..index\.json",
}


PLOT_NAMES = (
    "heat-map",
    "quality-against-noise",
    "quality-against-time",
    "texture-against-noise",
    "noise-budget",
)
#: The files that follow from those, and what each holds. A user's own is kept, and stops nothing.
_DERIVED = {
    BEST: WINNER_SIGNATURE,
    MARKDOWN: TABLE_SIGNATURE,
    LATEX: TABLE_SIGNATURE,
    **{f"{PLOTS}/{name}.svg": "<dc:title>isp-sim</dc:title>" for name in PLOT_NAMES},
    **{f"{PLOTS}/{name}.pdf": "/Creator (isp-sim)" for name in PLOT_NAMES},
}
_MOST_DERIVED_BYTES = 16 << 20


def numbered_file(name: str, index: int) -> str:
    """That of the first noise level as it is, then such as best-level2.toml."""
    stem, dot, suffix = name.partition(".")
    return f"{stem}-level{index + 1}{dot}{suffix}" if index else name


def derived_files(folder: Path) -> list[Path]:
    """The winners, tables and plots that an earlier study left there."""
    found = []
    for name, signature in _DERIVED.items():
        stem, _, suffix = name.partition(".")
        # Not a copy that the user has kept, such as best-night.toml or best-6400.toml.
        numbered = (
            folder.glob(f"{stem}{tail}.{suffix}")
            for tail in ("", "-level[0-9]*", "-pipeline[0-9]*")
        )
        for path in chain.from_iterable(numbered):
            with suppress(OSError), path.open("rb") as file:
                if signature.encode() in file.read(_MOST_DERIVED_BYTES):
                    found.append(path)
    return found


def refuse_foreign_files(folder: PathLike) -> None:
    """Raise if saving a study in `folder` would replace a file that no study wrote."""
    for name, signature in _SIGNATURES.items():
        path = Path(folder, name)
        try:
            with path.open("rb") as file:
                start = file.read(1024)
        except OSError:
            continue  # It is absent, or else writing will fail and say why.
        if start and not re.match(signature, start, re.DOTALL):
            raise IspError(
                f"{path}: was not written by a study, and would be lost; "
                "choose another folder, or give --overwrite"
            )
