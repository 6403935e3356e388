"""The files of a study's folder, and how to tell them from a user's files of the same names."""

from pathlib import Path

from isp.formats.ownership import PLOT_SIGNATURES, is_ours
from isp.study.data.winners import WINNER_SIGNATURE

REPORT, CSV, JSON, CROPS = "report.html", "results.csv", "results.json", "crops.zip"
BEST, MARKDOWN, LATEX, PLOTS = "best.toml", "results.md", "results.tex", "plots"
#: The comment on the first line of the Markdown and LaTeX tables.
TABLE_SIGNATURE = "Written by isp compare"

#: How each main file begins, in every release. A user's file of such a name stops the study.
SIGNATURES = {
    REPORT: r"\A\s*<!doctype html>.{0,400}<title>Denoiser placement: ",
    CSV: r"\Aimage,noise,denoiser,slot,strength,psnr,",
    JSON: r'\A\{\s*"format": \d+,\s*"decisions":',
    CROPS: r"\APK\x03\x04.{22}\x0a\x00..index\.json",
}
PLOT_NAMES = (
    "heat-map",
    "quality-against-noise",
    "quality-against-time",
    "texture-against-noise",
    "noise-budget",
)
#: The signatures of the derived files. A user's file of such a name is kept, with a warning.
_DERIVED = {
    BEST: WINNER_SIGNATURE,
    MARKDOWN: TABLE_SIGNATURE,
    LATEX: TABLE_SIGNATURE,
    **{f"{PLOTS}/{n}.{suffix}": s for n in PLOT_NAMES for suffix, s in PLOT_SIGNATURES.items()},
}


def numbered_file(name: str, index: int) -> str:
    """The file's name for a noise level: best.toml for the first, then best-level2.toml."""
    stem, dot, suffix = name.partition(".")
    return f"{stem}-level{index + 1}{dot}{suffix}" if index else name


def derived_files(folder: Path) -> list[Path]:
    """The winners, tables and plots that an earlier study left there."""
    found = []
    for name, signature in _DERIVED.items():
        stem, _, suffix = name.partition(".")
        # These patterns leave out a copy that the user has kept, such as best-night.toml.
        for tail in ("", "-level[0-9]*", "-pipeline[0-9]*"):
            found += [p for p in folder.glob(f"{stem}{tail}.{suffix}") if is_ours(p, signature)]
    return found
