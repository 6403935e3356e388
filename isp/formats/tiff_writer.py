"""Writing an uncompressed TIFF, which is also the body of a DNG."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isp.formats.directories import Directory, add_tags
from isp.formats.exif import SOFTWARE
from isp.formats.pixels import Pixels


def write_tiff(path: Path, pixels: Pixels, tags: Directory, extra: Sequence[Any] = ()) -> None:
    """Write one grey or RGB image. The `extra` tags are in the form that tifffile takes."""
    import tifffile

    is_rgb, writing = len(pixels.shape) == 3, threading.Lock()
    # tifffile only leaves room for the pixels. NumPy, which it would use, can miss a short write.
    with path.open("wb") as file:
        room = tifffile.imwrite(
            file,
            shape=pixels.shape,
            dtype=pixels.dtype,
            photometric="rgb" if is_rgb else "minisblack",
            planarconfig="contig" if is_rgb else None,
            byteorder="<",
            metadata=None,
            software=SOFTWARE,
            extratags=extra,
            returnoffset=True,
        )
        assert room is not None

        def write(top: int, strip: np.ndarray) -> None:
            with writing:
                file.seek(room[0] + top * strip[0].nbytes)
                file.write(np.ascontiguousarray(strip, strip.dtype.newbyteorder("<")).data)

        pixels.send(write)
    add_tags(path, tags)
