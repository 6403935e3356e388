"""The files of a study's folder, and how to tell them from a user's files of the same names."""

import json
import re
import warnings
from collections.abc import Collection, Mapping
from itertools import product
from pathlib import Path

from isp.files import locked, write_together
from isp.formats.ownership import PLOT_SIGNATURES, foreign_file, is_ours
from isp.study.data.winners import WINNER_SIGNATURE
from noise_models import IspWarning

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
    "quality-against-memory",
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


def numbered_file(name: str, index: int, pipeline: int = 0) -> str:
    """The file's name for a noise level: best.toml for the first, then best-level2.toml."""
    stem, dot, suffix = name.partition(".")
    level = f"-level{index + 1}" if index else ""
    return stem + level + (f"-pipeline{pipeline + 1}" if pipeline else "") + dot + suffix


def derived_files(folder: Path) -> list[Path]:
    """The winners, tables and plots of the study in a folder, going by its results.json.

    A copy that the user has kept, such as best-level2-final.toml, is not among them.
    """
    try:
        settings = json.loads((folder / JSON).read_bytes())["settings"]
        levels, pipelines = len(settings["levels"]), len(settings["pipelines"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return []
    found = []
    for name, level, pipeline in product(_DERIVED, range(levels), range(pipelines)):
        path = folder / numbered_file(name, level, pipeline)
        if (name.startswith(PLOTS) or not pipeline) and is_ours(path, _DERIVED[name]):
            found.append(path)
    return found


def save_files(
    folder: Path, contents: Mapping[str, str | bytes], overwrite: bool, inputs: Collection[Path]
) -> None:
    """Replace the folder's study as a whole. The caller has checked the `SIGNATURES`."""
    sources, files = {path.resolve() for path in inputs}, {}
    with locked(folder / JSON):
        for name, content in contents.items():
            path = folder / name
            may_replace = overwrite or name in SIGNATURES or is_ours(path, _signature(name))
            if path.resolve() in sources:
                reason = f"{path}: is an input, so it is kept; choose another folder"
            elif path.exists() and not may_replace:
                reason = str(foreign_file(path))
            else:
                files[path] = content
                continue
            warnings.warn(reason, IspWarning, stacklevel=3)
        earlier = (path for path in derived_files(folder) if path.resolve() not in sources)
        write_together(files, stale=[path for path in earlier if path not in files])


def _signature(name: str) -> str | None:
    return _DERIVED.get(re.sub(r"-(level|pipeline)\d+", "", name))
