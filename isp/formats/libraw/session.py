"""Opening a file with LibRaw: quietly, and with each failure put in true words."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any, BinaryIO, cast

from isp.formats.source import CUT_SHORT, Source, check_held, check_pixels
from isp.formats.tags import Tags
from noise_models import IspError

_COMPLAINT = re.compile(
    rb"[^\r\n]*(?:: data corrupted at|: Unexpected end of file|JPEG (?:data:|file))[^\n]*\n"
)
_STDERR_LOCK = threading.Lock()
_MOST_BYTES = 2**31 - 1
_JPEG_XS_START = b"\xff\x10\xff\x50"


@contextmanager
def unpacked(source: Source, tags: Tags, kind: str) -> Iterator[Any]:
    """A rawpy object with its pixels decoded. Its arrays die with the block: copy them."""
    import rawpy

    _refuse_early(source, tags)
    # Bytes, because LibRaw cannot open every name that Python can. They are held here because
    # rawpy frees its own on unpacking, and LibRaw reads a Phase One's corrections after that.
    content = source.path.read_bytes()
    with rawpy.RawPy() as raw:
        opened, failure = False, None
        with _complaints() as complaints:
            try:
                raw.open_buffer(cast(BinaryIO, SimpleNamespace(read=lambda: content)))
                opened = True
                check_pixels(raw.sizes.raw_width, raw.sizes.raw_height)
                if kind == "RW2":
                    _check_panasonic_length(source, tags, raw.sizes)
                raw.unpack()
            except rawpy.LibRawError as error:
                failure = error
        if isinstance(failure, rawpy.LibRawTooBigError):
            raise IspError("claims more pixels than LibRaw can hold; the header may be damaged")
        if opened and isinstance(failure, rawpy.LibRawFileUnsupportedError):
            raise IspError(
                "uses a compression that LibRaw cannot decode (such as Nikon's HE and HE*); "
                "shoot lossless RAW, or convert it with Adobe DNG Converter"
            )
        if any(b" end of " in line for line in complaints):
            raise IspError(f"its pixels stop early: {CUT_SHORT}")
        if failure is not None and not opened:
            raise IspError(_unrecognised(kind, tags)) from failure
        if failure is not None:
            raise IspError("its pixels are damaged or truncated; copy it again") from failure
        if complaints:
            source.warn("LibRaw met corrupt data, so part of the picture may be wrong")
        yield raw


def libraw_knows(source: Source) -> bool:
    """Whether LibRaw takes the file for a camera's."""
    import rawpy

    if source.length > _MOST_BYTES:
        return False
    with rawpy.RawPy() as raw, source.path.open("rb") as file, _complaints():
        try:
            raw.open_buffer(file)
        except rawpy.LibRawError:
            return False
    return True


def _refuse_early(source: Source, tags: Tags) -> None:
    if source.length > _MOST_BYTES:
        raise IspError("is over LibRaw's limit of 2 GiB; convert it to a compressed DNG")
    if not tags.has_sensor_image:
        return
    check_pixels(tags.width, tags.height)
    # Other makers' tags describe their data too loosely to be held against them.
    is_nikon = tags.text("Make").upper().startswith("NIKON")
    if tags.is_dng or (is_nikon and tags.end > 1.02 * source.length):
        check_held(tags.end, source)
    if is_nikon and not tags.is_dng and tags.compression != 1:
        with source.path.open("rb") as file:
            file.seek(min(tags.start, source.length))
            if file.read(4) == _JPEG_XS_START:
                raise IspError(
                    "is a Nikon High Efficiency (HE or HE*) NEF, which is not supported; "
                    "shoot lossless compressed RAW, or convert it with Adobe DNG Converter"
                )


def _check_panasonic_length(source: Source, tags: Tags, sizes: Any) -> None:
    """LibRaw decodes past the end of these files in silence, repeating the last block."""
    if 4 <= tags.number("PanasonicRawFormat") <= 7:  # They put at most 14 pixels in 16 bytes.
        pixel_bytes = sizes.raw_width * sizes.raw_height // 14 * 16
        check_held(tags.number("PanasonicRawOffset") + 0.99 * pixel_bytes, source)


def _unrecognised(kind: str, tags: Tags) -> str:
    name = "DNG" if tags.is_dng else "RAW" if kind == "TIFF" else kind
    return (
        f"begins like a {name} file, but is truncated, damaged or from a camera that LibRaw "
        "does not know; copy it again, or convert it with Adobe DNG Converter"
    )


@contextmanager
def _complaints() -> Iterator[list[bytes]]:
    """Collect what LibRaw prints. It writes to file descriptor 2, out of Python's sight."""
    lines: list[bytes] = []
    with _STDERR_LOCK, tempfile.TemporaryFile() as capture:
        try:
            stderr = os.dup(2)
        except OSError:  # A windowed program may have none.
            yield lines
            return
        os.dup2(capture.fileno(), 2)
        try:
            yield lines
        finally:
            os.dup2(stderr, 2)
            os.close(stderr)
            capture.seek(0)
            printed = capture.read()
            lines += _COMPLAINT.findall(printed)
            with suppress(OSError):  # Whatever other threads printed meanwhile is passed on.
                os.write(2, _COMPLAINT.sub(b"", printed))
