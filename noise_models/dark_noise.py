"""The structure that real dark frames show, given to any model's noise at black."""

from dataclasses import KW_ONLY, dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError, check_number
from noise_models.model import GREEN, NoiseModel, channel_indices
from noise_models.poisson_gaussian import Triple
from noise_models.read_noise import line_shading, read_noise

#: Tukey's lambda that is nearest to a Gaussian, and the range that a model may have.
GAUSSIAN_TAIL, TAILS = 0.14, (-0.25, 1.0)
#: In standard deviations. A value that is further out is an outlier, and may be a hot pixel.
OUTLIER = 6.0
_LIMITS = {
    "tail": TAILS,
    "hot_share": (0, 0.1),
    "hot_level": (OUTLIER, 1e9),
    "pattern_seed": (0, 2**53),
}


@dataclass(frozen=True)
class DarkNoise(NoiseModel):
    """A model's variance, with banding, heavy tails and a fixed pattern in its noise at black.

    `isp calibrate --method dark` fits it. It is the dark half of `PhysicalSensor`, stated in
    shares of the standard deviation at black, so that it needs no figure in electrons.

    Parameters
    ----------
    model : NoiseModel
        Gives the variance at each level. Only the hot pixels add to that.
    rows, columns : float
        The standard deviation of the offset that a whole row shares, and a whole column, as shares.
    tail : float
        Tukey's lambda for the rest of the noise at black: 0.14 is near Gaussian, and less is
        heavier.
    smooth_rows, smooth_columns : float
        The share of the variance of those offsets that is no banding, but a fixed, smooth shading.
    fixed_pixels, fixed_rows, fixed_columns : float
        The share of the remaining variance of each part that is the same in every shot.
    hot_share, hot_level : float
        The fraction of pixels that are hot, and their mean excess in standard deviations at black.
    pattern_seed : int
        Chooses the fixed pattern and the hot pixels.

    Examples
    --------
    >>> import numpy as np
    >>> from noise_models import DarkNoise, PoissonGaussian
    >>> model = DarkNoise(PoissonGaussian(3e-3, 1e-4), rows=0.5)
    >>> dark = model.sample(np.zeros((200, 2000)))
    >>> print(f"{model}: {dark.std():.3f} in all, {dark.mean(axis=1).std():.3f} by rows")
    a=0.003,b=0.0001,rows=0.5: 0.010 in all, 0.005 by rows
    """

    model: NoiseModel
    _: KW_ONLY
    rows: float = 0.0
    columns: float = 0.0
    tail: float = GAUSSIAN_TAIL
    smooth_rows: float = 0.0
    smooth_columns: float = 0.0
    fixed_pixels: float = 0.0
    fixed_rows: float = 0.0
    fixed_columns: float = 1.0
    hot_share: float = 0.0
    hot_level: float = OUTLIER
    pattern_seed: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.model, NoiseModel):
            raise IspError(f"DarkNoise takes a noise model, not {self.model!r}")
        for name in SETTINGS:
            value, whole = getattr(self, name), name == "pattern_seed"
            check_number(name, value, *_LIMITS.get(name, (0, 1)), whole=whole)
            object.__setattr__(self, name, int(value) if whole else float(value))
        if self.rows**2 + self.columns**2 > 1:
            raise IspError("rows and columns are shares of the noise at black, and exceed it")

    @property
    def a(self) -> Triple:
        """The slope of `model`, if that is a line."""
        return self.model.a  # type: ignore[attr-defined,no-any-return]

    @property
    def b(self) -> Triple:
        """The variance at black."""
        red, green, blue = (float(self.channel_variance(np.zeros(1), c)[0]) for c in range(3))
        return red, green, blue

    def changed_settings(self) -> dict[str, float]:
        """The settings that differ from their defaults."""
        values = ((item, getattr(self, item.name)) for item in fields(self)[1:])
        return {item.name: value for item, value in values if value != item.default}

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        return self.model.channel_variance(signal, channel)

    def banding(self) -> tuple[float, float]:
        _, rows, columns = np.sqrt(self._variances * self.b[GREEN]).tolist()
        return rows, columns

    def with_headroom(self, stops: float) -> "DarkNoise":
        return replace(self, model=self.model.with_headroom(stops))

    def sample(self, clean: ArrayLike, cfa: str | None = None, seed: int = 0) -> np.ndarray:
        levels = np.asarray(clean, np.float32)
        fixed = np.array([self.fixed_pixels, self.fixed_rows, self.fixed_columns])
        shot, pattern = (
            np.random.default_rng([seed, 2]),
            np.random.default_rng([self.pattern_seed, 3]),
        )
        dark = read_noise(shot, levels.shape, np.sqrt((1 - fixed) * self._variances), self.tail)
        dark += self._pattern(pattern, levels.shape, fixed)
        hot = pattern.integers(dark.size or 1, size=pattern.binomial(dark.size, self.hot_share))
        dark.flat[hot] = OUTLIER + pattern.exponential(self.hot_level - OUTLIER, len(hot))
        return self._with_light(levels, cfa, seed, dark)

    def tracking_sample(self, levels: np.ndarray, cfa: str | None, seed: int) -> np.ndarray:
        dark = self._pattern(np.random.default_rng([seed, 2]), levels.shape, np.ones(3))
        return self._with_light(levels, cfa, seed, dark)

    @property
    def _variances(self) -> np.ndarray:
        """Those of pixels, rows and columns, without the smooth shading. The whole is 1."""
        rows, columns = self.rows**2, self.columns**2
        pixels = max(1 - rows - columns, 0)
        return np.array(
            [pixels, rows * (1 - self.smooth_rows), columns * (1 - self.smooth_columns)]
        )

    def _pattern(
        self, random: np.random.Generator, shape: tuple[int, ...], shares: np.ndarray
    ) -> np.ndarray:
        """These shares of `_variances`, and the smooth shading."""
        noise = read_noise(random, shape, np.sqrt(shares * self._variances), self.tail)
        sizes = self.rows * self.smooth_rows**0.5, self.columns * self.smooth_columns**0.5
        for axis, size in enumerate(sizes[: len(shape)]):
            noise += size * line_shading(random, shape, axis)
        return noise

    def _with_light(
        self, levels: np.ndarray, cfa: str | None, seed: int, dark: np.ndarray
    ) -> np.ndarray:
        """`levels` plus `dark` at the scale of each colour, plus Gaussian noise for the rest."""
        noisy = self.model.unit_noise(levels.shape, seed)
        for channel, index in channel_indices(levels, cfa):
            variance = self.channel_variance(levels[index], channel)
            at_black = np.minimum(variance, self.b[channel])  # A `Saturating` model falls below it.
            noisy[index] *= np.sqrt(variance - at_black)
            noisy[index] += levels[index] + np.sqrt(at_black) * dark[index]
        return noisy

    def __str__(self) -> str:
        settings = (
            f"{name}={value:{'d' if isinstance(value, int) else '.3g'}}"
            for name, value in self.changed_settings().items()
        )
        return ",".join([str(self.model), *settings])


SETTINGS = tuple(item.name for item in fields(DarkNoise)[1:])
