"""From sensor counts to a frame: the part that all RAW readers share."""

from dataclasses import replace

import numpy as np

from isp.formats.options import MONO, Options
from isp.formats.sensor.companding import decompanded
from isp.formats.sensor.depth import MOST_OVERSHOOT, settled_depth, usual_bits
from isp.formats.sensor.mismatches import check_against_pixels
from isp.formats.source import Source
from noise_models import IspError
from noise_models.bayer import sites
from stages.core.frame import Frame, checked_copy
from stages.core.metadata import Camera
from stages.core.threads import over_rows

_COLOUR_ROLES = frozenset({"white_balance", "demosaic", "color"})


def sensor_frame(source: Source, counts: np.ndarray, cfa: str | None, camera: Camera) -> Frame:
    """Scale `counts` by the camera's levels, or the user's. `cfa` is an order, MONO or None."""
    if cfa == MONO:
        source.ignore("white_balance", "color_matrix")
    else:
        lacking = (key for key in ("white_balance", "color_matrix") if not getattr(camera, key))
        source.fall_back(*lacking)
    options = source.options
    camera = replace(
        camera,
        black_level=options.black or camera.black_level,
        white_level=camera.white_level if options.white is None else options.white,
        white_balance=options.white_balance or camera.white_balance,
        color_matrix=options.color_matrix or camera.color_matrix,
    )
    if options.decompand:
        counts, camera = decompanded(source, counts, camera, options.decompand)
    frame = _normalised(counts, cfa, camera)
    check_against_pixels(source, frame)
    if cfa == MONO:
        return frame
    frame = _with_named_balance(source, frame)
    _note_missing_colour(source, frame.camera)
    return frame


def _normalised(counts: np.ndarray, cfa: str | None, camera: Camera) -> Frame:
    black, white = camera.black_level or (0.0,) * 4, camera.white_level or 0.0
    if white - max(black) < 1e-6:
        raise IspError(f"white ({white:g}) must lie above black ({max(black):g}); check the levels")
    if cfa == MONO:
        grey = _scaled(counts, np.full((2, 1), black[1]), white)
        camera = replace(camera, monochrome=True, skips=_COLOUR_ROLES)
        return Frame(np.dstack([grey] * 3), camera=camera, space="srgb")
    if cfa is None:
        data = _scaled(counts, np.tile([black[0], black[1], black[3]], (2, 1, 1)), white)
        return Frame(data, camera=replace(camera, skips=frozenset({"demosaic"})))
    if min(counts.shape) < 2:
        raise IspError("a mosaic needs two rows and two columns at least; check its size")
    rows = np.empty((2, counts.shape[1]))
    for level, (_, site) in zip(black, sites(cfa)):
        rows[site] = level
    return Frame(_scaled(counts, rows, white), cfa, camera=camera)


def bare_frame(
    source: Source,
    counts: np.ndarray,
    kind: str,
    white: float | None = None,
    other_frames: np.ndarray | None = None,
) -> Frame:
    """A frame from a mosaic or RGB counts that come with no metadata, or a `white` level alone.

    `other_frames` is a sample of the rest of the file, which is to share their scale.
    """
    if counts.dtype.kind == "f":
        counts = checked_copy(counts)
    _fall_back_on_levels(source, counts, white)
    if knees := source.options.decompand:
        source.adopt(Options(bits=usual_bits(knees[-1][0] - 1)))
    counts, bits, white = settled_depth(source, counts, kind, white, other_frames)
    if source.options.black_share and white and white > MOST_OVERSHOOT:
        full_scale = 2 ** int(white).bit_length()
        source.adopt(Options(black=tuple(s * full_scale for s in source.options.black_share)))
    options = source.options
    if options.cfa is None and counts.ndim == 2:
        source.assume("cfa", "assumed the Bayer order RGGB; if the colours are wrong, set --cfa")
    if options.black is None:
        step = max(7, int(counts.size**0.5) // 300 | 1)
        floor, top = np.percentile(counts[::step, ::step].astype(np.float32), [0.1, 100])
        hint = f", though the darkest values are near {floor:.4g}" if floor > top / 100 else ""
        source.assume("black", f"assumed a black level of 0{hint}; set --black", warn=False)
    camera = Camera(format=kind, bits=bits, black_level=(0.0,) * 4, white_level=white)
    cfa = (options.cfa or "RGGB") if counts.ndim == 2 else None
    return sensor_frame(source, counts, cfa, camera)


def _fall_back_on_levels(source: Source, counts: np.ndarray, white: float | None) -> None:
    """Take a profile's order and levels, but no levels that were meant for another depth."""
    keys = ["cfa"] if counts.ndim == 2 else []
    own_white = white not in (None, 255)
    own_bits = source.options.bits or (int(white).bit_length() if white and own_white else None)
    bits = source.defaults.bits
    if counts.dtype.kind == "f" and counts.max() <= MOST_OVERSHOOT:
        suits = bits is None and (source.defaults.white or 1) <= MOST_OVERSHOOT
    else:
        suits = bits is None or (own_bits in (None, bits) and bits <= 8 * counts.itemsize)
    if suits:
        keys += ["black"] if own_white else ["bits", "black", "white"]
        keys += ["decompand"] if source.options.black else ["decompand", "black_share"]
    source.fall_back(*keys)


def _with_named_balance(source: Source, frame: Frame) -> Frame:
    name, camera = source.options.named_balance, frame.camera
    if name is None:
        return frame
    if name == "grey_world":
        from stages.raw.white_balance import WhiteBalance

        return frame.with_camera(white_balance=WhiteBalance(name).gains_for(frame))
    known = {"as_shot": camera.white_balance, "daylight": camera.daylight_balance}
    if gains := known.get(name, (1.0, 1.0, 1.0)):
        return frame.with_camera(white_balance=gains)
    source.warn(f"ignored the white balance {name}: this file has no such gains; give R,G,B")
    return frame


def _note_missing_colour(source: Source, camera: Camera) -> None:
    if camera.white_balance is None:
        fallback = "daylight" if camera.daylight_balance else "a grey world"
        source.assume(
            "white_balance",
            f"no white balance is stated, so {fallback} is assumed; set --white-balance",
            warn=False,
        )
    if camera.color_matrix is None:
        source.assume(
            "color_matrix",
            "no colour matrix is known, so camera RGB stands for sRGB; set --color-matrix",
            warn=False,
        )


def _scaled(counts: np.ndarray, two_rows_of_black: np.ndarray, white: float) -> np.ndarray:
    """(counts - black) / (white - black). Noise below black survives."""
    black = two_rows_of_black.astype(np.float32)
    span = (white - two_rows_of_black).astype(np.float32)
    data, one_black = np.empty(counts.shape, np.float32), np.ptp(two_rows_of_black) == 0

    def scale(top: int, bottom: int) -> None:
        strip = data[top:bottom]
        strip[:] = counts[top:bottom]
        if one_black:  # NumPy takes half the time over one run of values.
            strip -= black.flat[0]
            strip /= span.flat[0]
            return
        for parity in (0, 1):
            strip[parity::2] -= black[parity]
            strip[parity::2] /= span[parity]

    over_rows(scale, counts.shape)
    return data
