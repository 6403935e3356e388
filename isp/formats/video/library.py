"""Access to PyAV, which is an optional dependency."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from noise_models import IspError


def pyav() -> ModuleType:
    try:
        import av
    except ImportError as error:
        raise IspError(
            "video files need PyAV; run: pip install av, or use a folder of frames"
        ) from error
    return av


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """Open a video file for reading."""
    av = pyav()
    # Tags need not be UTF-8. From version 19 PyAV copes by itself, and refuses the option.
    lenient = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    # It gets an open file, because FFmpeg would take a name with a colon for an address.
    with path.open("rb") as file, av.open(file, **lenient) as container:
        yield container


def plane_array(plane: Any, bits: int) -> np.ndarray:
    """The codes of one of the library's planes, in its own memory."""
    kind = np.dtype("u1" if bits <= 8 else "<u2")
    rows = np.frombuffer(plane, kind).reshape(plane.height, plane.line_size // kind.itemsize)
    return rows[:, : plane.width]
