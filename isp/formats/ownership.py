"""The guard against overwriting: only a file that this program wrote is replaced unasked.

Pictures, arrays and videos carry the program's name. Any other file is recognised by a signature,
which is a regular expression that its writer gives. It must match the files of every release.
"""

import mmap
import os
import re
import struct
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from isp.files import Inputs, PathLike
from isp.formats import png_chunks as png
from isp.formats.directories import Buffer
from isp.formats.exif import SOFTWARE, SOFTWARE_TAG, stored_tags
from isp.formats.video.writer import CODECS, is_our_video
from noise_models import IspError
from stages.core.text import printable

#: The signature of a plot, by its suffix. It is the program's name in the file's metadata.
PLOT_SIGNATURES = {"svg": f"<dc:title>{SOFTWARE}</dc:title>", "pdf": rf"/Creator \({SOFTWARE}\)"}
#: A .npy file has no field for a name, so ours are marked by a header of this unusual length.
NPY_HEADER_BYTES = 448
NPY_START = b"\x93NUMPY\1\0" + struct.pack("<H", NPY_HEADER_BYTES - 10)
_PAETH = 4
_ROWS_CHECKED = 64
_MOST_SEARCHED_BYTES = 16 << 20


def check_outputs(
    folder: PathLike,
    signatures: Mapping[str, str | None],
    overwrite: bool,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Raise if a file of one of these names cannot be put in `folder`, or would destroy something.

    An input is never replaced. A file without its signature is replaced only with `overwrite`.
    """
    sources = Inputs(inputs)
    for name, signature in signatures.items():
        path = Path(folder, name)
        sources.protect(path)
        with suppress(OSError):  # Writing will then fail too, and say why.
            if path.is_dir():
                raise IspError(f"{printable(path)}: is a folder, not a file; choose another place")
            if file := next(filter(Path.is_file, path.parents), None):
                raise IspError(f"{printable(file)}: is a file, not a folder; choose another place")
            if not overwrite and not (path.is_file() and path.stat().st_size == 0):
                refuse_foreign(path, signature)


def refuse_foreign(path: Path, signature: str | None = None) -> None:
    """Raise if something is at `path` that this program did not write."""
    if os.path.lexists(path) and not is_ours(path, signature):
        raise foreign_file(path)


def foreign_file(path: Path) -> IspError:
    return IspError(
        f"{printable(path)}: is already there and bears no mark of this command, so it is kept; "
        "choose another place, or give --overwrite"
    )


def is_ours(path: Path, signature: str | None = None) -> bool:
    """Whether the file holds `signature`, or without one, is a picture, array or video of ours."""
    with suppress(OSError, ValueError, struct.error, zlib.error):
        if not path.is_file():
            return False
        if signature is not None:
            with path.open("rb") as file:
                content = file.read(_MOST_SEARCHED_BYTES)
            return bool(re.search(signature.encode(), content, re.DOTALL))
        if path.suffix.lower() in CODECS:
            return is_our_video(path)
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data[: len(NPY_START)] == NPY_START or _is_unsigned_png_of_ours(data):
                return True
        return stored_tags(path).text(SOFTWARE_TAG) == SOFTWARE
    return False


def _is_unsigned_png_of_ours(data: Buffer) -> bool:
    """The first release's PNGs have no name, but a rare encoding: fastest zlib, only Paeth rows."""
    if data[:8] != png.SIGNATURE:
        return False
    chunks = list(png.chunks(data))
    if {name for name, _ in chunks} != {b"IHDR", b"IDAT", b"IEND"}:
        return False
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    if depth < 8 or colour_type not in (0, 2):
        return False
    stride, count = 1 + width * depth // 8 * (colour_type + 1), min(height, _ROWS_CHECKED)
    stream = b"".join(data[place] for name, place in chunks[:256] if name == b"IDAT")
    filters = zlib.decompressobj().decompress(stream, stride * count)[::stride]
    return stream[1] >> 6 == 0 and set(filters) == {_PAETH}
