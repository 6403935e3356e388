"""Writing an uncompressed TIFF, which is also the body of a DNG."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isp.formats.directories import Directory, add_tags
from isp.formats.exif import SOFTWARE


def write_tiff(path: Path, pixels: np.ndarray, tags: Directory, extra: Sequence[Any] = ()) -> None:
    """Write one grey or RGB image. The `extra` tags are in the form that tifffile takes."""
    import tifffile

    # tifffile only leaves room for the pixels. NumPy, which it would use, can miss a short write.
    with path.open("wb") as file:
        room = tifffile.imwrite(
            file,
            shape=pixels.shape,
            dtype=pixels.dtype,
            photometric="rgb" if pixels.ndim == 3 else "minisblack",
            planarconfig="contig" if pixels.ndim == 3 else None,
            byteorder="<",
            metadata=None,
            software=SOFTWARE,
            extratags=extra,
            returnoffset=True,
        )
        assert room is not None
        file.seek(room[0])
        file.write(np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("<")).data)
    add_tags(path, tags)
