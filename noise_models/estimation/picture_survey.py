"""What a finished picture shows of its noise: flat blocks, and the energy in each octave."""

from dataclasses import dataclass

import numpy as np

from noise_models.errors import IspError

SIDE = 16
#: Orthonormal, from RGB to luma and two colour differences.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
#: Spectra are summed up in rings of frequency, in cycles per pixel.
RING_EDGES = np.array([0.042, 0.083, 0.14, 0.22, 0.33, 0.45])
RING_CENTRES = np.array([0.03, 0.063, 0.11, 0.18, 0.28, 0.39, 0.53])
#: Added to every power before its logarithm is taken. Rounding to 8 bits leaves about twice this.
LEAST_POWER = (0.2 / 255) ** 2

_MOST_BLOCKS, _STRIP_BLOCKS = 12_000, 8
_LEVEL_BINS = 10
_FLATTEST_SHARE, _LEAST_BLOCKS = 0.08, 6
#: Bounds on how fast log variance may rise, per unit of level, towards white and towards black.
_RISE_TO_WHITE, _RISE_TO_BLACK = 1.5, 5.0
_OCTAVES = 5
#: A picture with more blocks than this is taken to be as well known as one with this many.
_ENOUGH_BLOCKS = 256


@dataclass(frozen=True, eq=False)
class Survey:
    """Measurements of a picture's 16x16 blocks, which are put into groups by their level."""

    #: Each group's mean level, and the variance of its flattest blocks over that of all groups.
    levels: np.ndarray
    curve: np.ndarray
    #: (SIDE, SIDE, 3, 3) cross spectrum of the flattest blocks, in opponent colours.
    power: np.ndarray
    #: Its mean in each ring, (3, rings).
    rings: np.ndarray
    #: What the regression is told of each group, (groups, features).
    features: np.ndarray
    #: Each group's blocks, counted along the rows of those that were sampled.
    groups: list[np.ndarray]
    is_grey: bool
    #: The energy around the blocks at the calmest quarter, over that at the calmest twentieth.
    spread: float

    @classmethod
    def of(cls, picture: np.ndarray) -> "Survey | None":
        """None if all of the picture is drawn or blown out."""
        strips = _strips(picture)
        blocks = np.concatenate([tiled(strip) for strip in strips])
        spectra = _spectra(blocks)
        energy = (spectra.real**2 + spectra.imag**2).mean(axis=(2, 3, 4))
        is_drawn = (energy <= LEAST_POWER) | _has_even_edge(blocks)
        usable = ~is_drawn & ((blocks > 0.998).all(axis=2).mean(axis=(2, 3)) <= 0.1)
        if not usable.any():
            return None
        around = _surroundings(energy, usable)[usable]
        blocks, spectra, energy = blocks[usable], spectra[usable], energy[usable]
        colors = blocks.mean(axis=(2, 3))
        level = colors.mean(axis=1)
        count = max(1, min(_LEVEL_BINS, len(level) // (8 * _LEAST_BLOCKS)))
        groups = np.array_split(np.argsort(level), count)
        levels = np.array([level[group].mean() for group in groups])
        variances = _level_curve(levels, groups, energy, around)

        curve = variances / variances.mean()
        expected = np.interp(level, levels, curve)
        flat = _flattest(around / expected, energy / expected)
        power = _cross_spectrum(spectra[flat] / np.sqrt(expected[flat])[:, None, None, None])
        rings = ring_means(np.einsum("yxcc->cyx", power))

        # All energies are told relative to the first answer, so that one rule serves any level.
        unit = np.log(variances.mean())
        octaves = np.concatenate([_octaves(strip, unit) for strip in strips])[usable]
        overall = [
            *(np.log(rings) - unit).flat,
            *_summary(octaves, around / expected, (0.1, 0.5)),
            *(unit / 2 + 4, np.log(min(len(level), _ENOUGH_BLOCKS)) - 5, level.mean()),
        ]
        clipped = ((blocks < 0.002) | (blocks > 0.998)).mean(axis=(1, 2, 3))
        features = [
            [
                *overall,
                *_summary(octaves[group], around[group], (0.25,)),
                *(np.log(share), level[group].mean(), np.ptp(colors[group], axis=1).mean()),
                clipped[group].mean(),
            ]
            for group, share in zip(groups, curve)
        ]
        places = [np.flatnonzero(usable)[group] for group in groups]
        is_grey = not np.ptp(blocks[flat], axis=1).any() and not np.ptp(colors, axis=1).any()
        calm, calmest = np.quantile(around / expected, [0.25, 0.05])
        told = np.array(features, np.float32)
        return cls(levels, curve, power, rings, told, places, is_grey, float(calm / calmest))


def frequencies(side: int) -> np.ndarray:
    """The radial frequency of each term of a square Fourier transform."""
    return np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))


def ring_means(power: np.ndarray) -> np.ndarray:
    """(channels, rings), from square spectra, (channels, side, side)."""
    ring = np.searchsorted(RING_EDGES, frequencies(power.shape[-1])).ravel()
    return np.array([np.bincount(ring, each.ravel()) for each in power]) / np.bincount(ring)


def tiled(picture: np.ndarray) -> np.ndarray:
    """(rows, columns, 3, SIDE, SIDE), from a picture of whole blocks."""
    grid = picture.reshape(len(picture) // SIDE, SIDE, -1, SIDE, 3)
    return np.ascontiguousarray(grid.transpose(0, 2, 4, 1, 3))


def _strips(picture: np.ndarray) -> list[np.ndarray]:
    """The picture's whole blocks; of a large one, evenly spaced strips."""
    if picture.ndim != 3 or picture.shape[2] != 3:
        raise IspError(f"a picture is (H, W, 3), not {picture.shape}; repeat a grey one's channel")
    rows, columns = picture.shape[0] // SIDE, picture.shape[1] // SIDE
    if min(rows, columns) < 2:
        raise IspError(
            f"{picture.shape[1]}x{picture.shape[0]} pixels are too few to estimate noise from; "
            f"give at least {2 * SIDE}x{2 * SIDE}, or a noise model"
        )
    whole = picture[: rows * SIDE, : columns * SIDE]
    if rows * columns <= _MOST_BLOCKS or rows <= _STRIP_BLOCKS:
        return [whole]
    count = max(_MOST_BLOCKS // (columns * _STRIP_BLOCKS), 1)
    tops = ((np.arange(count) + 0.5) / count * (rows - _STRIP_BLOCKS)).astype(int)
    return [whole[top * SIDE : (top + _STRIP_BLOCKS) * SIDE] for top in tops]


def _has_even_edge(blocks: np.ndarray) -> np.ndarray:
    """Such a block lies partly on a drawn border or a blown sky."""
    edges = blocks[..., 0, :], blocks[..., -1, :], blocks[..., 0], blocks[..., -1]
    return np.any([np.ptp(edge, axis=-1).max(axis=-1) == 0 for edge in edges], axis=0)


def _octaves(picture: np.ndarray, unit: float) -> np.ndarray:
    """Figures of each block in the bands of a Laplacian pyramid, (rows, columns, figures).

    They are the log energy of each channel less `unit`, and how sparse and how directed luma is,
    which tell detail from noise.
    """
    import cv2

    def mean(values: np.ndarray) -> np.ndarray:
        grid = picture.shape[1] // SIDE, picture.shape[0] // SIDE
        return cv2.resize(values, grid, interpolation=cv2.INTER_AREA)

    values, figures = picture @ OPPONENT.T.astype(np.float32), []
    for octave in range(_OCTAVES):
        small = cv2.pyrDown(values)
        band = values - cv2.pyrUp(small, dstsize=values.shape[1::-1])
        energy = mean(band * band)
        if SIDE >> octave > 2:
            luma, faint = np.ascontiguousarray(band[..., 0]), LEAST_POWER / 100
            dy, dx = np.gradient(luma)
            xx, yy, xy = mean(dx * dx), mean(dy * dy), mean(dx * dy)
            figures.append(np.hypot(xx - yy, 2 * xy) / (xx + yy + faint))
            figures.append(mean(np.abs(luma)) ** 2 / (energy[..., 0] + faint))
        else:  # A block holds too few terms of the coarsest bands to stand alone.
            energy = cv2.blur(energy, (3, 3)).clip(0)
        figures.append(np.log(energy * 4**octave + LEAST_POWER / 4) - unit)
        values = small
    return np.dstack(figures)


def _summary(octaves: np.ndarray, around: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Each figure's mean in the calmest fifth of the blocks, and its own quantiles."""
    calmest = np.argsort(around)[: max(len(around) // 5, 2)]
    return np.append(octaves[calmest].mean(axis=0), np.quantile(octaves, shares, axis=0))


def _spectra(blocks: np.ndarray) -> np.ndarray:
    """Each block's Fourier transform, less its best plane, scaled so that power is variance."""
    from scipy.fft import fft2

    ramp = np.linspace(-1, 1, SIDE, dtype=np.float32)
    ramp /= np.sqrt(np.mean(ramp**2))
    rest = blocks - blocks.mean(axis=(3, 4), keepdims=True)
    for slope in (ramp[:, None], ramp[None, :]):
        rest -= (rest * slope).mean(axis=(3, 4), keepdims=True) * slope
    taper = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32)
    taper /= np.linalg.norm(taper)
    return np.asarray(fft2(rest * np.outer(taper, taper)))


def _surroundings(energy: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The mean energy of each block's four neighbours; it stands in for unusable ones itself."""
    padded = np.pad(np.where(usable, energy, np.nan), 1, constant_values=np.nan)
    sides = np.array([padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]])
    return np.where(np.isnan(sides), energy, sides).mean(axis=0)


def _flattest(around: np.ndarray, own: np.ndarray) -> np.ndarray:
    """Indices of the blocks in the calmest surroundings, less those with detail of their own.

    Judging a block by itself would pick those whose noise happens to be low.
    """
    chosen = np.argsort(around)[: max(_LEAST_BLOCKS, int(_FLATTEST_SHARE * len(around)))]
    return chosen[own[chosen] <= 2.5 * np.quantile(own[chosen], 0.25)]


def _level_curve(
    levels: np.ndarray, groups: list[np.ndarray], energy: np.ndarray, around: np.ndarray
) -> np.ndarray:
    """The variance of each group's flattest blocks."""
    flats = [group[_flattest(around[group], energy[group])] for group in groups]
    variances = np.array([energy[flat].mean() for flat in flats], float)
    # A level that is all texture gets what its neighbours allow. The darkest tones may be
    # crushed, so they bound nothing.
    brighter_by = levels[:, None] - levels
    rise = np.where(brighter_by > 0, _RISE_TO_WHITE * brighter_by, -_RISE_TO_BLACK * brighter_by)
    bounds = np.where((levels > 0.12) | (brighter_by == 0), variances * np.exp(rise), np.inf)
    return bounds.min(axis=1)


def _cross_spectrum(spectra: np.ndarray) -> np.ndarray:
    """(SIDE, SIDE, 3, 3) power in opponent colours, from (blocks, 3, SIDE, SIDE) in RGB."""
    power = np.einsum("niyx,njyx->yxij", spectra, spectra.conj()).real / len(spectra)
    # The coarsest frequencies went with the plane, or are scene: carry the next ring inwards.
    cycles = SIDE * frequencies(SIDE)
    power[cycles < 1.2] = power[(cycles >= 1.2) & (cycles < 2.3)].mean(axis=0)
    return OPPONENT @ power @ OPPONENT.T + LEAST_POWER * np.eye(3)
