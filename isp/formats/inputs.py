"""From the paths that a user names to the files that they mean."""

import glob
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from isp.files import PathLike
from isp.formats.detect import IMAGE_SUFFIXES
from isp.formats.exif import SOFTWARE
from isp.names import several
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.text import blaming

_PLOT_HEADER_BYTES = 128


def expand_inputs(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The named files in order, each folder replaced by its images: frame 2 before frame 10.

    A pattern that the shell left alone, as on Windows, is expanded too. A missing file stays in
    the list, so that a batch can report it and go on.

    Parameters
    ----------
    paths
        Files, folders or patterns; one or several. Folders are not searched in depth.

    Returns
    -------
    list of Path

    Examples
    --------
    >>> from pathlib import Path
    >>> from isp.formats import expand_inputs
    >>> Path("clip").mkdir(exist_ok=True)
    >>> for name in ("10.dng", "2.dng", "notes.txt"):
    ...     Path("clip", name).touch()
    >>> [path.name for path in expand_inputs("clip")]
    ['2.dng', '10.dng']
    """
    files = []
    for path in map(Path, several(paths)):
        with blaming(path):
            if path.is_dir():
                files += _images_in(path)
            elif path.exists():
                files.append(path)
            else:
                matches = map(Path, glob.glob(str(path)))  # noqa: PTH207 (may be absolute)
                files += sorted(matches, key=natural_order) or [path]
    return files


def expand_sources(given: object) -> list[Path | Frame]:
    """`expand_inputs` for one or several inputs, of which some may be frames."""
    parts = ([each] if isinstance(each, Frame) else expand_inputs(each) for each in several(given))
    return [source for part in parts for source in part]


def visible_entries(folder: Path) -> list[Path]:
    """Hidden files are left out, such as the "._" companions that macOS puts on memory cards."""
    return sorted((path for path in folder.iterdir() if path.name[0] != "."), key=natural_order)


def is_image(path: Path) -> bool:
    """A plot of ours is no image, so that a command does not read the one that it drew before."""
    return path.suffix.lower() in IMAGE_SUFFIXES and not path.is_dir() and not _is_our_plot(path)


def is_same_source(first: Path | Frame, second: Path | Frame) -> bool:
    """Whether they are one frame, or two paths to one file."""
    if isinstance(first, Path) and isinstance(second, Path):
        return first.resolve() == second.resolve()
    return first is second


def _is_our_plot(path: Path) -> bool:
    if path.suffix.lower() == ".png" and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return f"tEXtSoftware\0{SOFTWARE}".encode() in file.read(_PLOT_HEADER_BYTES)
    return False


def _images_in(folder: Path) -> list[Path]:
    if images := list(filter(is_image, visible_entries(folder))):
        return images
    raise IspError("this folder holds no RAW files or pictures; name one that does")


def natural_order(path: Path) -> tuple[list[str | int], Path]:
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path
