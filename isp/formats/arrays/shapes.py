"""What an array's shape stands for: a mosaic, four planes, RGB, bytes, or frames of those."""

import itertools
import math
from dataclasses import replace

import numpy as np

from isp.formats.arrays.sensor_bytes import holds_bytes, unpacked, warn_of_bytes
from isp.formats.options import MONO
from isp.formats.pictures.decoders import Decoded
from isp.formats.pictures.reader import picture_frame
from isp.formats.sensor.counts import bare_frame
from isp.formats.sensor.layout import rows_of_other_frames
from isp.formats.sensor.patterns import mosaic_kind
from isp.formats.source import Source, check_pixels
from noise_models import IspError
from noise_models.bayer import sites
from stages.core.frame import Frame, checked_copy

_LEAST_SIDE = 8


def array_frame(source: Source, array: np.ndarray, kind: str) -> Frame:
    if array.dtype.kind not in "fiub":
        raise IspError(f"holds {array.dtype}; save real numbers, as (H, W) or (H, W, 3)")
    source.consult_sidecar(shared=array.shape[2:] != (3,))
    stack = _as_stack(source, array, frames_last=kind == "MAT")
    check_pixels(stack.shape[2], stack.shape[1])
    image = _native(stack[source.choose_frame(len(stack)) if source.frames is None else 0])
    if image.shape[2] == 3 or _is_rgba(image):
        return picture_frame(source, Decoded(image), "NPY").with_camera(format=kind)
    source.consult_name("cfa", "bits", *(["packing"] if image.itemsize == 1 else []))
    others = rows_of_other_frames(stack)
    if image.shape[2] == 4:
        counts = _from_planes(source, image)
    elif holds_bytes(source, counts := image[..., 0]):
        return bare_frame(source, unpacked(source, counts), kind)
    else:
        warn_of_bytes(source, counts)
    counts = _without_padding(source, counts)
    source.ignore("byte_order", "stride", "offset")
    if source.options.packing != counts.dtype.name:
        source.ignore("packing")
    white = 255 if counts.dtype == np.uint8 else None
    return bare_frame(source, counts, kind, white, None if others is None else _native(others))


def _native(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, array.dtype.newbyteorder("="))


def _as_stack(source: Source, array: np.ndarray, frames_last: bool) -> np.ndarray:
    """The array as (frames, H, W, channels)."""
    shape, size = array.shape, source.options.size
    if array.ndim == 1 and size and array.size % size[1] == 0:
        array = array.reshape(size[1], -1)
    if array.ndim == 2:
        return array[None, ..., None]
    # MATLAB's clips are (H, W, C, N), and keep that shape when Python saves them again.
    if array.ndim > 3 and shape[2] < _LEAST_SIDE <= min(shape[:2]):
        if shape[2] not in (1, 3, 4):
            raise IspError(f"holds an array of shape {shape}; save a clip as (H, W, 1 or 3, N)")
        return np.moveaxis(array.reshape(*shape[:3], -1, order="F"), 3, 0)
    if array.ndim > 2 and shape[-1] in (1, 3, 4):
        stack = array.reshape(-1, *shape[-3:])
        # Three or four mosaics are frames, and not the colours of one image.
        is_clip = array.ndim == 3 and mosaic_kind(array[..., 0]) and not _is_grey(array)
        return stack.swapaxes(0, 3) if is_clip else stack
    if array.ndim < 2 or (shape[-1] < _LEAST_SIDE and not frames_last):
        raise IspError(f"holds an array of shape {shape}; save numbers, as (H, W) or (H, W, 3)")
    # A short first axis is the mark of a stack (N, H, W) that Python saved for MATLAB.
    if frames_last and array.ndim == 3 and 2 * shape[0] >= min(shape[1:]):
        return np.moveaxis(array, 2, 0)[..., None]
    planes = array.reshape(-1, *shape[-2:])
    cfa = source.options.cfa
    channels_first = (shape[-3] == 4 and cfa != MONO) or (shape[-3] == 3 and cfa is None)
    if channels_first and not mosaic_kind(planes[0]):
        return np.moveaxis(planes.reshape(-1, *shape[-3:]), 1, -1)
    return planes[..., None]


def _is_grey(image: np.ndarray) -> bool:
    colours = image[::7, :, :3] if _is_rgba(image) else image[::7]
    return bool((colours == colours[..., :1]).all())


def _is_rgba(image: np.ndarray) -> bool:
    if image.shape[2] != 4:
        return False
    opaque = np.iinfo(image.dtype).max if image.dtype.kind in "iu" else 1
    return bool((image[..., 3] == opaque).all() and (image[..., 1] != opaque).any())


def _from_planes(source: Source, planes: np.ndarray) -> np.ndarray:
    """The mosaic of four half-size planes. The two that are most alike are the greens."""
    source.fall_back("cfa")
    if source.options.cfa == MONO:
        raise IspError("holds four planes, which a monochrome sensor does not have; check --cfa")
    planes = checked_copy(planes) if planes.dtype.kind == "f" else planes
    greens, cfa = _green_planes(planes), source.options.cfa
    if cfa is None:
        cfa = "GRBG" if greens == (0, 3) else "RGGB"
        source.options = replace(source.options, cfa=cfa)
        source.assume("cfa", f"assumed the Bayer order {cfa}; if the colours are wrong, set --cfa")
    by_colour = {(1, 2): (0, 1, 2, 3), (1, 3): (0, 1, 3, 2)}
    mosaic = np.empty((2 * planes.shape[0], 2 * planes.shape[1]), planes.dtype)
    if greens in by_colour:
        order = "RGGB" if greens == (1, 2) else "RGBG"
        for plane, (_, site) in zip(by_colour[greens], sites(cfa)):
            mosaic[site] = planes[..., plane]
    else:
        order = cfa
        for plane in range(4):
            mosaic[plane // 2 :: 2, plane % 2 :: 2] = planes[..., plane]
    source.note(f"took the four planes as {', '.join(order)} of one mosaic")
    return mosaic


def _green_planes(planes: np.ndarray) -> tuple[int, int] | None:
    """The pair of planes that is clearly the most alike, if there is one."""
    rows = planes[:: max(1, len(planes) // 64)].astype(np.float32)
    run = min(8, rows.shape[1])  # Averaging leaves colour, and takes out noise.
    sample = rows[:, : rows.shape[1] // run * run].reshape(-1, run, 4).mean(axis=1)
    distances = {
        (a, b): float(np.abs(sample[:, a] - sample[:, b]).mean())
        for a, b in itertools.combinations(range(4), 2)
    }
    best, second, *_ = sorted(distances, key=distances.__getitem__)
    return best if distances[best] < 0.7 * distances[second] else None


def _without_padding(source: Source, counts: np.ndarray) -> np.ndarray:
    """A size with the array's height and a little less than its width cuts off row padding."""
    width, height = source.options.size or counts.shape[::-1]
    if height == len(counts) and math.ceil(0.75 * counts.shape[1]) <= width <= counts.shape[1]:
        return counts[:, :width]
    source.ignore("size")
    return counts
