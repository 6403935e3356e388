"""Checking what is stated about sensor data against a sample of its pixels.

All thresholds are chosen, and lean towards silence: a warning must be worth reading.
"""

import numpy as np

from isp.formats.sensor.patterns import (
    BAYER,
    LEAST_TILES,
    a_mosaic,
    mosaic_kind,
    sample_tiles,
    warn_of_mosaic,
)
from isp.formats.source import Source, Warnings
from noise_models import IspError
from noise_models.bayer import shifted_order, sites
from stages.core.frame import Frame

#: Tiles darker than this show no colour that could be trusted.
_LIT = 0.01


def check_against_pixels(source: Source, frame: Frame) -> None:
    """Warn of levels or an order of colours that the frame's values contradict."""
    data = frame.data[..., 0] if frame.camera.monochrome else frame.data
    tiles = sample_tiles(data)
    if len(tiles) < LEAST_TILES or not np.abs(tiles).max() < 1e6:
        return
    if tiles.ndim == 4:
        planes = [tiles[:, ::2, ::2, channel] for channel in (0, 1, 1, 2)]
    else:
        planes = [tiles[(slice(None), *site)] for _, site in sites(frame.cfa or "RGGB")]
    # Both are (tiles, 4), for R, G, G, B.
    means = np.stack([plane.mean(axis=(1, 2)) for plane in planes], axis=1)
    steps = np.stack([np.abs(np.diff(plane)).mean(axis=(1, 2)) for plane in planes], axis=1)
    levels = _level_mismatches(source, frame, tiles, means, steps)
    for topic, mismatch in levels.items():
        source.warn(mismatch, topic)
    is_lit = means.mean() >= _LIT / 4
    if is_lit and frame.camera.monochrome:
        warn_of_mosaic(source, data, "monochrome")
    order = None
    if is_lit and frame.cfa:
        order = _other_pattern(source, frame) or _other_diagonal(frame, frame.cfa, means, steps)
    if order is None and not levels:  # Wrong levels shift the colours too.
        order = _swapped_colours(source, frame, means)
    if order is not None:
        source.warn(order, "order of colours")


def _level_mismatches(
    source: Source, frame: Frame, tiles: np.ndarray, means: np.ndarray, steps: np.ndarray
) -> Warnings:
    found = {}
    camera, options = frame.camera, source.options
    black, white = (camera.black_level or (0.0,) * 4)[1], camera.white_level or 1.0

    def count(value: float) -> str:
        level = black + value * (white - black)
        return f"{level:.0f}" if white > 100 else f"{level:.3g}"

    # Noise cannot take a tile's mean far below black. Borders filled with zeros do not count.
    filled = means.max(axis=1) <= 1e-6 - black / (white - black)
    sunk = ((means < -0.005 - steps).sum(axis=1) >= 2) & ~filled
    if black > 0 and sunk.sum() >= max(3, 0.02 * len(means)):
        found["black level"] = (
            f"the black level of {black:g} is too high: whole areas lie near "
            f"{count(np.percentile(means[sunk].min(axis=1), 20))}; check --black, and that it is "
            "in counts of this depth"
        )
    elif (black > 0 or options.black or camera.make) and (floor := _pedestal(means)):
        found["black level"] = (
            f"the black level of {black:g} looks too low: all colours meet near {count(floor)} in "
            "the shadows, which will be pale and purple; check --black"
        )

    # A maker's white may be a limit of linearity, and floats may hold a high dynamic range.
    is_own = options.white is None
    most = 1.2 if not is_own else 1.6 if camera.bits and camera.format == "DNG" else np.inf
    if (means.max(axis=1) > most).mean() > 0.02:
        found["white level"] = (
            f"the white level of {white:g} is too low: whole areas reach {count(means.max())}; "
            "check --white and --bits"
        )
    elif white >= 255 and (top := _clip_level(tiles, steps, 1 / (white - black))):
        found["white level"] = (
            f"the values clip at {count(top)}, under the white level of {white:g}, so highlights "
            "will be dim or pink; check --white and --bits"
        )
    return found


def _pedestal(means: np.ndarray) -> float | None:
    """A level above black at which the colours are equal, though they differ in the light."""
    ranked = means[np.argsort(means.mean(axis=1))]
    dark = ranked[: max(3, len(ranked) // 100)].mean(axis=0)
    lit, floor = ranked[len(ranked) // 2 :].mean(axis=0), float(dark.min())
    if not 0.012 < floor < 0.2 or lit[1] < 2 * floor or lit.min() <= floor:
        return None
    # Scaling the light keeps the ratios of the colours. Only an offset takes them towards one.
    in_light, in_shadow = np.log(lit[1] / lit[::3].min()), np.log(dark.max() / floor)
    return floor if in_light > 0.2 and in_shadow < min(0.2, in_light / 4) else None


def _clip_level(tiles: np.ndarray, steps: np.ndarray, one_count: float) -> float | None:
    """The level under white at which the highest values pile up."""
    values = tiles.ravel()
    top = float(np.partition(values, -len(values) // 1000)[-len(values) // 1000])
    # A drawn chart has flat patches, and its brightest is no sign of clipping.
    if not 0.01 < top < 0.96 or top < 100 * one_count or (steps == 0).mean() > 0.6:
        return None
    width = max(1.01 * one_count, 0.002 * top)
    heap = int(np.count_nonzero(np.abs(values - top) <= width))
    below = int(np.count_nonzero(np.abs(values - top + 5 * width) < 4 * width))
    return top if max(0.005 * len(values), 3 * below) < heap < 0.7 * len(values) else None


def _other_pattern(source: Source, frame: Frame) -> str | None:
    """Refuse a pattern that is not Bayer. A user who insists on an order gets a warning."""
    kind = mosaic_kind(frame.data)
    if kind is None or kind == BAYER:
        return None
    cause = f"its pixels show {a_mosaic(kind)}, not {frame.cfa}; remosaic it to 2x2 Bayer first"
    if source.given.cfa is None:
        raise IspError(f"{cause}, or read it all the same with --cfa {frame.cfa} or --cfa mono")
    return cause


def _other_diagonal(frame: Frame, cfa: str, means: np.ndarray, steps: np.ndarray) -> str | None:
    level = float(means.mean())
    greens = float(np.abs(means[:, 1] - means[:, 2]).mean())
    others = float(np.abs(means[:, 0] - means[:, 3]).mean())
    unlike = greens > max(3 * others, 0.04 * level, 0.4 * float(steps.mean()))
    # Where red and blue respond alike, only the camera's gains tell which pair is green.
    red, _, blue = frame.camera.white_balance or (1, 1, 1)
    outshone = (means[:, ::3].min(axis=1) > 1.2 * means[:, 1:3].max(axis=1)).mean() > 0.8
    varied = means[:, 0].std() > 0.1 * level
    if unlike or (min(red, blue) > 1.2 and outshone and varied and others < 0.02 * level):
        orders = f"{shifted_order(cfa, 1, 0)} or {shifted_order(cfa, 0, 1)}"
        return (
            f"the pixels do not fit the Bayer order {cfa}: the greens lie on the other "
            f"diagonal, as after an odd crop or a flip; try --cfa {orders}"
        )
    return None


def _swapped_colours(source: Source, frame: Frame, means: np.ndarray) -> str | None:
    """Much that is grey with red and blue exchanged, and nothing that is grey as stated."""
    gains = frame.camera.white_balance
    if gains is None or frame.camera.monochrome or abs(np.log(gains[0] / gains[2])) < 0.15:
        return None
    # A camera knows its own order. Its balance may well be for another light.
    if source.options.cfa is None and frame.camera.format != "DNG" and frame.camera.make:
        return None
    lit = means[(means.min(axis=1) > _LIT) & (means.max(axis=1) < 0.95)]
    if len(lit) < LEAST_TILES or lit[:, 1].std() < 0.1 * lit[:, 1].mean():
        return None
    ratios = np.log(lit[:, ::3] / lit[:, 1:3].mean(axis=1, keepdims=True))
    stated, swapped = (
        (np.abs(pair + np.log(gains[::2])).max(axis=1) < 0.1).mean()
        for pair in (ratios, ratios[:, ::-1])
    )
    if swapped < 0.3 or stated > swapped / 50:
        return None
    way_out = (
        f"try --cfa {shifted_order(frame.cfa, 1, 1)}" if frame.cfa else "it may be stored as BGR"
    )
    return (
        "red and blue look exchanged, unless the white balance is for another light: greys are "
        f"neutral only the other way round; {way_out}"
    )
