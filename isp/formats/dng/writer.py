"""Writing sensor data as DNG."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from isp.formats.directories import (
    BYTE,
    DOUBLE,
    LONG,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    UNDEFINED,
    Directory,
    Entry,
)
from isp.formats.dng.held_noise import held_noise
from isp.formats.dng.shading_map import split_shading
from isp.formats.dng.source_color import source_calibration
from isp.formats.exif import MAKE, MODEL, UNIQUE_MODEL, UNKNOWN_CAMERA, tags_for
from isp.formats.pixels import Pixels
from isp.formats.sensor.colorimetry import SRGB_TO_XYZ_D50, usable_matrix, xyz_to_camera
from isp.formats.tags import CFA, LINEAR_RAW
from isp.formats.tiff_writer import write_tiff
from isp.unprocess import is_sensor_data
from noise_models.errors import IspError, warn
from stages.core.frame import Frame
from stages.raw.white_balance import WhiteBalance

#: LibRaw and dcraw open nothing smaller.
LEAST_SIDE = 22

Levels = tuple[int, int]

_TOP_CODE = 65535
_D65 = 21
_SUBFILE_TYPE, _PHOTOMETRIC, _CFA_SIZE, _CFA_PATTERN = 254, 262, 33421, 33422
_VERSION, _BACKWARD_VERSION, _BLACK, _WHITE, _SCALE = 50706, 50707, 50714, 50717, 50718
_COLOR_MATRIX, _NEUTRAL, _BASELINE_EXPOSURE, _ILLUMINANT = 50721, 50728, 50730, 50778
_CROP_ORIGIN, _CROP_SIZE = 50719, 50720
_FORWARD_MATRIX, _OPCODE_LIST_2, _NOISE_PROFILE = 50964, 51009, 51041


def levels_for(frames: Iterable[Frame]) -> Levels:
    """Black and white codes that leave room for noise below black and above white.

    A camera's own codes are kept if the frames still lie on them.
    """
    low, high, samples = 0.0, 1.0, []
    for frame in frames:
        data, camera = split_shading(frame)[0], frame.camera
        low, high = min(low, float(data.min())), max(high, float(data.max()))
        samples.append(data[::5, ::5].flatten())
    low, high = max(low, -1.0), min(high, 8.0)
    blacks, white = set(camera.black_level or ()), round(camera.white_level or 0)
    if (
        len(blacks) == 1
        and 255 <= white <= _TOP_CODE
        and 0 <= (black := round(min(blacks))) < white
    ):
        span = white - black
        codes = np.concatenate(samples) * span
        fits = black + low * span > -0.5 and black + high * span < _TOP_CODE + 0.5
        if fits and np.abs(codes - codes.round()).max() < 0.02:
            return black, white
    span = int((_TOP_CODE - 1) / (high - low))
    black = int(np.ceil(-low * span))
    return black, black + span


def write_dng(path: Path, frame: Frame, levels: Levels | None = None) -> None:
    """A mosaic, or linear camera RGB or grey, with what a converter needs to get it right."""
    check_dng(frame)
    if (frame.camera.white_level or 0) > 2 * _TOP_CODE:
        warn("a DNG holds 16 bits, so the deepest shadows lose detail; write .npy to keep them")
    black, white = levels or levels_for([frame])
    data, opcodes = split_shading(frame)
    counts = data * np.float32(white - black) + np.float32(black + 0.5)
    channels = 3 if data.ndim == 3 else 1
    tags = _shot_tags(frame)
    tags[_PHOTOMETRIC] = Entry.of(SHORT, CFA if frame.cfa else LINEAR_RAW)
    tags[_BLACK] = Entry.of(LONG, [black] * channels)
    tags[_WHITE] = Entry.of(LONG, [white] * channels)
    if opcodes:
        tags[_OPCODE_LIST_2] = Entry(UNDEFINED, opcodes)
    if frame.cfa:
        tags[_CFA_SIZE] = Entry.of(SHORT, (2, 2))
        tags[_CFA_PATTERN] = Entry.of(BYTE, ["RGB".index(colour) for colour in frame.cfa])
    if not frame.camera.monochrome:
        tags.update(_colour_tags(frame))
    write_tiff(path, Pixels.of(counts.clip(0, _TOP_CODE, out=counts).astype(np.uint16)), tags)


def check_dng(frame: Frame) -> None:
    if not is_sensor_data(frame):
        raise IspError(
            "a DNG holds sensor data, and this frame is developed; "
            "write PNG or TIFF, or stop the pipeline before colour correction"
        )
    if min(frame.width, frame.height) < LEAST_SIDE:
        raise IspError(f"RAW converters refuse a DNG under {LEAST_SIDE} pixels a side; write TIFF")


def _shot_tags(frame: Frame) -> Directory:
    camera = frame.camera
    tags = tags_for(camera, dng=True)
    make, model = tags.text(MAKE), tags.text(MODEL)
    name = model if model.startswith(make.partition(" ")[0]) else f"{make} {model}".strip()
    tags.setdefault(UNIQUE_MODEL, Entry.of_text(name or UNKNOWN_CAMERA))
    tags[_SUBFILE_TYPE] = Entry.of(LONG, 0)
    tags[_VERSION] = Entry.of(BYTE, (1, 4, 0, 0))
    tags[_BACKWARD_VERSION] = Entry.of(BYTE, (1, 1, 0, 0))
    tags[_SCALE] = Entry.of(RATIONAL, (camera.pixel_aspect, 1))
    if frame.region is None and camera.default_crop:
        x, y, width, height = camera.default_crop
        if x + width <= frame.width and y + height <= frame.height:
            tags[_CROP_ORIGIN] = Entry.of(LONG, (x, y))
            tags[_CROP_SIZE] = Entry.of(LONG, (width, height))
    if camera.baseline_exposure:
        tags[_BASELINE_EXPOSURE] = Entry.of(SIGNED_RATIONAL, camera.baseline_exposure)
    if (noise := held_noise(frame)) and any((*noise.a, *noise.b)):
        pairs = np.column_stack([noise.a, noise.b])
        tags[_NOISE_PROFILE] = Entry.of(DOUBLE, pairs[1] if camera.monochrome else pairs)
    return tags


def _colour_tags(frame: Frame) -> dict[int, Entry]:
    camera = frame.camera
    matrix = usable_matrix(camera.color_matrix or np.eye(3))
    if matrix is None:
        raise IspError("a DNG needs a colour matrix that can be inverted; check the frame's")
    gains = np.ones(3) if frame.balanced else np.array(WhiteBalance().gains_for(frame))
    daylight = gains if frame.balanced else camera.daylight_balance or gains
    tags = ({} if frame.balanced else source_calibration(camera)) or {
        _COLOR_MATRIX: Entry.of(SIGNED_RATIONAL, xyz_to_camera(matrix, daylight)),
        _FORWARD_MATRIX: Entry.of(SIGNED_RATIONAL, SRGB_TO_XYZ_D50 @ matrix),
        _ILLUMINANT: Entry.of(SHORT, _D65),
    }
    # With no balance as shot, converters fall back on the matrix's daylight, as we do.
    if frame.balanced or camera.white_balance:
        tags[_NEUTRAL] = Entry.of(RATIONAL, gains[1] / gains)
    return tags
