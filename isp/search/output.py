"""Checks that the pipeline file can be written. They run before a search spends its time."""

import os
from collections.abc import Iterable
from pathlib import Path

from isp.evaluation.candidates import Candidates
from isp.files import PathLike
from isp.formats.ownership import check_outputs
from isp.pipeline import Pipeline
from isp.pipeline_file import to_text
from stages.core.stage import Stage

#: The first line of the file.
SIGNATURE = "# Found by isp optimize."


def check_output(
    path: PathLike, inputs: Iterable[Path], overwrite: bool, *, by_iso: bool = False
) -> None:
    """Raise if a search's files cannot be put at `path`, or if something would be lost by it."""
    signatures = {os.fspath(path): rf"\A.{{0,256}}{SIGNATURE}"}
    if by_iso:
        table, page = map(os.fspath, companions(path))
        signatures |= {table: r"\Aiso,[^\n]*format\r?\n", page: "<title>Settings by ISO: "}
    check_outputs("", signatures, overwrite, inputs)


def companions(path: PathLike) -> tuple[Path, Path]:
    """The table by ISO and its page, which lie beside the pipeline file."""
    stem = os.fspath(path).removesuffix(".toml")
    return Path(f"{stem}.csv"), Path(f"{stem}.html")


def check_storable(denoisers: Iterable[str]) -> None:
    """Raise if a pipeline file could not hold one of these, as it cannot hold a function."""
    for text in denoisers:
        for method in Candidates.parse(text).methods.values():
            if isinstance(method, Stage):
                to_text(Pipeline([method]))
