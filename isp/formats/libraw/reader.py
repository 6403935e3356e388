"""Camera RAW files, through LibRaw."""

from dataclasses import replace
from typing import Any

import numpy as np

from isp.formats.dng.decoding import (
    TO_LINEAR_DNG,
    X_TRANS,
    check_decodable,
    layout_of,
)
from isp.formats.dng.reader import read_dng, shaded
from isp.formats.libraw.color import with_color
from isp.formats.libraw.dng import decoded_dng
from isp.formats.libraw.late_steps import PhaseOne, without_zeros
from isp.formats.libraw.metadata import camera_of
from isp.formats.libraw.session import unpacked
from isp.formats.options import MONO
from isp.formats.sensor.bad_pixels import check_complete
from isp.formats.sensor.camera_levels import by_color, real_white
from isp.formats.sensor.counts import sensor_frame
from isp.formats.sensor.shot import note_crop
from isp.formats.source import Source
from isp.formats.tags import Tags
from noise_models import IspError
from noise_models.bayer import BAYER_ORDERS
from stages.core.frame import Frame


def read_camera_file(source: Source, tags: Tags, kind: str) -> Frame:
    """The frame in a camera's RAW file. A DNG is read by its tags, if they describe it."""
    source.consult_sidecar(shared=False)
    source.ignore("size", "bits", "byte_order", "packing", "stride", "offset")
    if tags.is_dng and tags.has_sensor_image:
        layout = layout_of(tags)
        check_decodable(source, tags, layout)
        if layout is not None:
            with decoded_dng(source, tags, layout) as decoded:
                return read_dng(source, tags, layout, decoded)
    with unpacked(source, tags, kind) as raw:
        frame = _frame(source, raw, tags, kind)
    if tags.is_dng:
        source.note("left this unusual DNG to LibRaw, which passes over most of its corrections")
    return frame


def _frame(source: Source, raw: Any, tags: Tags, kind: str) -> Frame:
    counts, cfa, black = _sensor_data(raw)
    check_complete(source, counts, zero_is_no_value=kind == "RW2" or black.min() > 0)
    sizes, white, shading = raw.sizes, float(raw.white_level), None
    corner = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    note_crop(source, (*corner, sizes.crop_width, sizes.crop_height), counts.shape)
    camera = with_color(source, raw, camera_of(source, raw, tags, kind), cfa)
    linear_limit = float(min(raw.camera_white_level_per_channel or [white]))
    if abs(linear_limit - white / 1.07) < 2:  # LibRaw makes that one up for Nikons.
        linear_limit = white
    if cfa is not None and (back := PhaseOne(source)):
        counts, shading = back.corrected(raw, cfa)
        black, white = black + back.black, min(white + back.black, 65535)
        linear_limit = white
    elif cfa in BAYER_ORDERS:
        counts = without_zeros(source, raw, counts, str(cfa), kind)
    if cfa in BAYER_ORDERS:
        cfa = source.options.cfa or cfa
    else:
        source.ignore("cfa")
    camera = replace(camera, black_level=by_color(black, cfa), white_level=white)
    if source.options.white is None and cfa in BAYER_ORDERS:
        white = real_white(source, counts, str(cfa), camera, linear_limit)
    frame = sensor_frame(source, counts, cfa, replace(camera, white_level=white))
    return frame if source.options.gain_map is False else shaded(frame, shading)


def _sensor_data(raw: Any) -> tuple[np.ndarray, str | None, np.ndarray]:
    """The visible counts, their CFA, and black as a 2x2 tile (or by channel, without a CFA)."""
    counts, black = raw.raw_image_visible, np.array(raw.black_level_per_channel, float)
    colors = raw.color_desc.decode("ascii", "replace")
    if raw.num_colors == 1:
        return np.atleast_3d(counts)[..., 0], MONO, np.full((2, 2), black[0])
    if colors != "RGBG":
        raise IspError(
            f"has a four-colour sensor ({colors}), and only Bayer mosaics are supported; "
            "develop it to a 16-bit TIFF elsewhere"
        )
    if counts.ndim == 3 and raw.num_colors == 4:  # Pixel shift: both greens at every pixel.
        rgb = counts[..., :3].astype(np.float32)
        rgb[..., 1] = (rgb[..., 1] + counts[..., 3]) / 2
        black[1] = black[1::2].mean()
        return rgb, None, black[[0, 1, 1, 2]]
    if counts.ndim == 3:
        return counts[..., :3], None, black[[0, 1, 1, 2]]
    try:
        pattern = raw.raw_pattern
    except NotImplementedError:  # A layout that even rawpy has no pattern for.
        pattern = np.zeros((1, 1), int)
    if pattern.shape == (6, 6):
        raise IspError(X_TRANS)
    if counts.shape != (raw.sizes.height, raw.sizes.width):
        raise IspError(f"has a diagonal (Super CCD) sensor, not a Bayer mosaic; {TO_LINEAR_DNG}")
    # The pattern starts at the corner of the full array, margins included.
    tile = np.roll(pattern, (-raw.sizes.top_margin, -raw.sizes.left_margin), (0, 1))
    cfa = "".join(colors[index] for index in tile.flat)
    if cfa not in BAYER_ORDERS:
        raise IspError(f"its colour filter array is not a 2x2 Bayer mosaic; {TO_LINEAR_DNG}")
    return counts, cfa, black[tile]
