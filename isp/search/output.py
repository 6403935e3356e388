"""What would keep the pipeline file from being written, found before hours are spent."""

from collections.abc import Iterable
from pathlib import Path

from isp.files import PathLike, refuse_overwrite
from isp.pipeline import Pipeline
from isp.pipeline_file import to_text
from isp.study.candidates import Placements
from noise_models import IspError

#: The first line of the file.
SIGNATURE = "# Found by isp optimize."


def check_output(path: PathLike, inputs: Iterable[Path], overwrite: bool) -> None:
    """Raise if a pipeline file cannot be put at `path`, or if something would be lost by it."""
    refuse_overwrite(path, inputs)
    try:
        with Path(path).open("rb") as file:
            start = file.read(256)
    except IsADirectoryError:
        raise IspError(f"{path}: is a folder; name a file, such as best.toml") from None
    except OSError:
        return  # It is absent, or else writing will fail and say why.
    if start and not overwrite and SIGNATURE.encode() not in start:
        raise IspError(
            f"{path}: was not written by a search, and would be lost; "
            "choose another name, or give --overwrite"
        )


def check_storable(denoisers: Iterable[str]) -> None:
    """Raise if a pipeline file could not hold one of these, as it cannot hold a function."""
    for text in denoisers:
        for denoiser in Placements.parse(text, None, False).denoisers.values():
            to_text(Pipeline([denoiser]))
