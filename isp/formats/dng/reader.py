"""Reading a DNG, in the order of its specification: correct, linearise, correct again."""

from dataclasses import replace

import numpy as np

from isp.formats.dng.canvas import Canvas
from isp.formats.dng.color import with_dng_color
from isp.formats.dng.corrections import CURVES, ON_UNIT_SCALE, apply_opcodes, opcodes
from isp.formats.dng.decoding import DecodedDng, DngLayout
from isp.formats.dng.levels import DngLevels, even_levels, linearize, noise_profile
from isp.formats.exif import SOFTWARE
from isp.formats.options import MONO
from isp.formats.sensor.bad_pixels import check_complete
from isp.formats.sensor.camera_levels import by_color, real_white
from isp.formats.sensor.counts import sensor_frame
from isp.formats.sensor.shot import note_crop
from isp.formats.source import Source
from isp.formats.tags import Tags
from noise_models.bayer import BAYER_ORDERS
from stages.core.frame import Frame


def read_dng(source: Source, tags: Tags, layout: DngLayout, decoded: DecodedDng) -> Frame:
    """The active area of a DNG, with all of its corrections that leave pixels in their places."""
    canvas = Canvas(decoded.values, pixel_aspect=decoded.camera.pixel_aspect)
    levels = _correct(source, tags, layout, canvas, decoded)
    counts, cfa = canvas.values if layout.cfa is None else canvas.values[..., 0], layout.cfa
    if canvas.cfa:
        cfa = source.options.cfa or canvas.cfa
    else:
        source.ignore("cfa")
    black = levels.black[0, 0, [0, 1, 1, 2]] if cfa is None else levels.black[..., 0]
    stated = replace(
        decoded.camera,
        bits=None if tags.is_float else int(levels.white).bit_length(),
        black_level=by_color(black, cfa),
        white_level=levels.white,
        baseline_exposure=_baseline_exposure(source, tags),
    )
    written_here = tags.text("Software") == SOFTWARE
    if not written_here and black.min() > 0:
        check_complete(source, counts, zero_is_no_value=True)
    if cfa != MONO:
        stated = with_dng_color(source, tags, stated, layout.planes, written_here)
    white = levels.white
    if source.options.white is None and cfa in BAYER_ORDERS and not written_here:
        floor = float(black.mean())
        limit = floor + tags.number("LinearResponseLimit", 1) * (white - floor)
        limit = limit if tags.is_float else float(round(limit))
        white = real_white(source, counts, str(cfa), stated, limit)
    frame = sensor_frame(source, counts, cfa, replace(stated, white_level=white))
    profile = noise_profile(source, tags, layout.planes, stated, frame.camera)
    if canvas.shading is not None:
        names = " and ".join(sorted(canvas.gains))
        source.note(f"applied the {names}, and the noise follows; --no-gain-map leaves it out")
    return shaded(frame.with_camera(noise_profile=profile), canvas.shading)


def shaded(frame: Frame, gain: np.ndarray | None) -> Frame:
    """`frame` multiplied by its file's gain, which it keeps as `shading`."""
    if gain is None:
        return frame
    gain = gain.reshape(frame.data.shape) if frame.cfa else np.atleast_3d(gain)
    shading = np.ascontiguousarray(np.broadcast_to(gain, frame.data.shape), np.float32)
    return frame.with_data(frame.data * shading, shading=shading)


def _correct(
    source: Source, tags: Tags, layout: DngLayout, canvas: Canvas, decoded: DecodedDng
) -> DngLevels:
    """Take the canvas from stored values to linear counts, whose levels are returned."""
    apply_opcodes(source, tags, 1, canvas)
    if not decoded.is_linearized:
        linearize(canvas, tags)
    top, left, bottom, right = _active_area(source, tags, canvas.values.shape)
    canvas.trim(top, left, bottom, right)
    canvas.cfa = layout.cfa if layout.cfa in BAYER_ORDERS else None
    levels, start = even_levels(source, tags, canvas, decoded.black), canvas.corner
    codes = {code for number in (2, 3) for code, _, _ in opcodes(tags, number)}
    on_unit_scale = bool(codes & ON_UNIT_SCALE) and levels.white > levels.black.max()
    if on_unit_scale:
        black = levels.black_over(canvas.values.shape)
        canvas.values = (canvas.values - black) / (np.float32(levels.white) - black)
        canvas.top_code = 1
    apply_opcodes(source, tags, 2, canvas)
    canvas.color_planes = layout.planes
    apply_opcodes(source, tags, 3, canvas)
    corrected = canvas.corner
    if canvas.cfa and corrected == start:  # LibRaw starts every mosaic on an even line.
        canvas.trim(top % 2, left % 2, *canvas.values.shape[:2])
    _note_crop(source, tags, canvas, corrected)
    levels = levels.moved(*np.subtract(canvas.corner, start))
    if on_unit_scale:
        if codes & CURVES and not tags.is_float:  # The stored codes were not linear counts.
            levels = DngLevels(np.zeros_like(levels.black), 65535.0)
        black = levels.black_over(canvas.values.shape)
        canvas.values = canvas.values * (np.float32(levels.white) - black) + black
    return levels


def _active_area(source: Source, tags: Tags, shape: tuple[int, ...]) -> tuple[int, ...]:
    area = tags.numbers("ActiveArea")
    if len(area) == 4:
        top, left, bottom, right = map(int, np.clip(area, 0, shape[:2] * 2))
        if top < bottom and left < right:
            return top, left, bottom, right
    if len(area):
        source.warn("ignored an ActiveArea that is no part of the image")
    return 0, 0, *shape[:2]


def _note_crop(source: Source, tags: Tags, canvas: Canvas, origin: tuple[int, int]) -> None:
    corner, size = tags.numbers("DefaultCropOrigin"), tags.numbers("DefaultCropSize")
    if len(size) == 2:
        corner = (corner if len(corner) == 2 else 0) - np.subtract(canvas.corner, origin)[::-1]
        note_crop(source, tuple(map(round, (*corner, *size))), canvas.values.shape)


def _baseline_exposure(source: Source, tags: Tags) -> float:
    stops = tags.number("BaselineExposure") + tags.number("BaselineExposureOffset")
    stops = min(max(stops, -16.0), 16.0)
    if stops > 1:
        source.note(
            f"it asks for {stops:.1f} stops more; an Exposure stage, as in cinema, adds them",
            "baseline_exposure",
        )
    return stops
