"""Recognising a colour filter array from the pixels that lie under it.

All thresholds are chosen, and lean towards finding nothing.
"""

import numpy as np

from isp.formats.source import Source

BAYER = "Bayer"
#: Odd, so that the four Bayer sites of a tile have one centre and a gradient moves them alike.
_TILE = 13
_MOST_TILES_A_SIDE = 24
LEAST_TILES = 16
#: The waves that give a pattern away: its period in pixels, and their cycles down and across it.
#: The last are those of red against blue, for scenes in which green lies midway between the two.
_WAVES = (
    ("X-Trans", 3, (1, 1)),
    ("quad Bayer", 4, (1, 1)),
    ("3x3 Bayer", 6, (1, 1)),
    ("4x4 Bayer", 8, (1, 1)),
    ("X-Trans", 6, (1, 3)),
)


def mosaic_kind(plane: np.ndarray) -> str | None:
    """The name of the colour filter pattern that shows in a plane, if one does."""
    is_bayer = _alternates(sample_tiles(plane).astype(np.float32))
    for name, period, cycles in _WAVES:
        if _has_waves(plane, period, cycles):
            # Cells of an even size never make neighbours alternate, so this is another pattern.
            return {4: "RGB-IR", 8: BAYER}.get(period, name) if is_bayer else name
    return BAYER if is_bayer else None


def a_mosaic(kind: str) -> str:
    """A kind of mosaic as part of a sentence."""
    return f"{'an' if kind in ('X-Trans', 'RGB-IR') else 'a'} {kind} mosaic"


def mosaic_warning(kind: str, read_as: str) -> str:
    way_out = "if so, set --cfa" if kind == BAYER else "remosaic it to 2x2 Bayer first"
    return f"read as {read_as}, but it looks like {a_mosaic(kind)}; {way_out}"


def warn_of_mosaic(source: Source, plane: np.ndarray, read_as: str = "a grey picture") -> None:
    """Warn if a plane that is being read as grey shows a filter pattern."""
    if kind := mosaic_kind(plane):
        source.warn(mosaic_warning(kind, read_as), "mosaic")


def sample_tiles(
    data: np.ndarray, side: int = _TILE, grid: int = 4, most_a_side: int = _MOST_TILES_A_SIDE
) -> np.ndarray:
    """Square tiles from all over the image, each starting on a multiple of `grid`."""
    if min(data.shape[:2]) < side:
        return np.empty(0)
    tops, lefts = (
        np.linspace(0, length - side, min(length // side, most_a_side), dtype=int) // grid * grid
        for length in data.shape[:2]
    )
    windows = np.lib.stride_tricks.sliding_window_view(data, (side, side), axis=(0, 1))
    tiles = windows[tops[:, None], lefts].reshape(-1, *windows.shape[2:])
    return np.moveaxis(tiles, 1, -1) if data.ndim == 3 else tiles


def _alternates(tiles: np.ndarray) -> bool:
    """Whether neighbours alternate across and down, in one way all over the image."""
    if len(tiles) < LEAST_TILES or not np.abs(tiles).max() < 1e12:
        return False
    return _alternates_in_rows(tiles) and _alternates_in_rows(tiles.swapaxes(1, 2))


def _alternates_in_rows(tiles: np.ndarray) -> bool:
    excess = tiles[:, :12, 2:10] - (tiles[:, :12, 1:9] + tiles[:, :12, 3:11]) / 2
    by_site = excess.reshape(-1, 6, 2, 4, 2).mean(axis=(1, 3))
    pattern = float(np.abs(by_site.mean(axis=0)).mean())
    standard_error = float(by_site.std(axis=0).mean()) / len(tiles) ** 0.5
    return pattern > max(0.05 * abs(float(tiles.mean())), 5 * standard_error)


def _has_waves(plane: np.ndarray, period: int, cycles: tuple[int, int]) -> bool:
    """Whether a wave and the one at right angles to it stand out, locked to the pixel grid.

    The scene's colour sets the size and the sign of a filter's wave, but it cannot move it.
    """
    side = 4 * period
    tiles = sample_tiles(plane, side, period, 12).astype(float)
    if len(tiles) < 12 or not np.abs(tiles).max() < 1e12:
        return False
    # The window keeps the scene's gradients from leaking into the waves.
    places = np.arange(side)
    window = np.sin(np.pi * places / side) ** 2
    level = np.abs(tiles @ window @ window)
    for pair in (cycles, (cycles[1], -cycles[0])):
        # Each probe is for the wave itself, and for a frequency beside it.
        down, across = (
            window * np.exp(2j * np.pi * np.outer([count, count - 0.5], places) / period)
            for count in pair
        )
        spectrum = down @ tiles @ across.T
        wave, beside = spectrum[:, 0, 0], (abs(spectrum[:, 0, 1]) + abs(spectrum[:, 1, 0])) / 2
        strong = wave[abs(wave) > np.maximum(2.5 * beside, 0.002 * level)]
        # This ratio has twice the wave's phase, and so has lost its sign.
        if len(strong) < max(10, len(tiles) / 3) or abs(np.mean(strong / strong.conj())) < 0.85:
            return False
    return True
