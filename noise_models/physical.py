"""A sensor simulated source by source, after EMVA 1288 and the ELD model of Wei et al. (2020)."""

from dataclasses import KW_ONLY, dataclass, field, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import check_number
from noise_models.model import NoiseModel
from noise_models.poisson_gaussian import Triple
from noise_models.read_noise import chunks, line_offsets, read_noise
from noise_models.read_noise import tukey_lambda as tukey_lambda  # Its released path.

BASE_ISO = 100
_MOST_ELECTRONS = 1e15  # NumPy's Poisson sampler refuses means near 2**63.
_LIMITS = {
    "iso": (1, 1e7),
    "full_well": (10, 1e9),
    "read_noise": (0, 1e4),
    "converter_noise": (0, 1e4),
    "tail": (-0.2, 1),
    "row_noise": (0, 1e4),
    "column_noise": (0, 1e4),
    "prnu": (0, 0.2),
    "dsnu": (0, 1e4),
    "hot_share": (0, 0.1),
    "hot_level": (0, 1e9),
    "bits": (1, 24),
    "pattern_seed": (0, 2**53),
}
_WHOLE = ("bits", "pattern_seed")


@dataclass(frozen=True)
class PhysicalSensor(NoiseModel):
    """A modelled sensor at one ISO. The defaults are generic, not measured from any camera.

    Figures are in electrons. The fixed patterns and hot pixels follow `pattern_seed`, so they
    stay put from shot to shot; all else follows the seed given to `sample`. Sampling draws
    each source apart, and so costs several times what `PoissonGaussian` does.

    Parameters
    ----------
    iso : float
        The gain, with 100 as the base.
    full_well : float
        The charge that reads as white at ISO 100. It sets the shot noise.
    read_noise : float
        Before the amplifier, so it grows with ISO.
    converter_noise : float
        After the amplifier, as electrons at ISO 100.
    tail : float
        Tukey's lambda for the read noise: 0.14 is near Gaussian, and less is heavier.
    row_noise, column_noise : float
        One Gaussian offset for each row, and one for each column. Those of columns are fixed.
    prnu, dsnu : float
        The fixed patterns of gain, as a fraction, and of offset.
    hot_share, hot_level : float
        The fraction of pixels that are hot, and their mean excess.
    bits : int
        Of the converter.
    pattern_seed : int
        Chooses the fixed patterns and the hot pixels.
    headroom : float, optional
        Stops by which the sensor's range extends above the white of `full_well`. No figure in
        electrons changes. By default it is the frame's baseline exposure, so that one ISO puts
        the same light on mid grey in every camera.

    References
    ----------
    K. Wei et al., "A physics-based noise formation model for extreme low-light raw denoising",
    CVPR 2020. EMVA Standard 1288.

    Examples
    --------
    >>> from noise_models import PhysicalSensor
    >>> round(1 / PhysicalSensor(3200, full_well=9600).electron)  # electrons at white
    300
    """

    iso: float = BASE_ISO
    _: KW_ONLY
    full_well: float = 24000
    read_noise: float = 2.5
    converter_noise: float = 5.0
    tail: float = 0.0
    row_noise: float = 0.3
    prnu: float = 0.003
    dsnu: float = 0.5
    hot_share: float = 1e-5
    hot_level: float = 60.0
    bits: int = 14
    pattern_seed: int = 0
    # Training checkpoints hold a digest of the repr, so that must stay as it was.
    headroom: float | None = field(default=None, repr=False)
    column_noise: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            whole = name in _WHOLE
            check_number(f"the sensor's {name}", getattr(self, name), low, high, whole=whole)
            object.__setattr__(self, name, (int if whole else float)(getattr(self, name)))
        check_number("the sensor's headroom", self.headroom, -20, 20, optional=True)

    def with_headroom(self, stops: float) -> "PhysicalSensor":
        return replace(self, headroom=stops) if stops and self.headroom is None else self

    @property
    def electron(self) -> float:
        """The signal of one electron, on the 0..1 scale."""
        return self.iso / (BASE_ISO * self.full_well * self._range)

    @property
    def a(self) -> Triple:
        """The slope of the shot noise. The gain pattern adds `(prnu * signal) ** 2` to it."""
        return (self.electron,) * 3

    @property
    def b(self) -> Triple:
        """The variance in the dark, hot pixels aside."""
        electrons = self.read_noise**2 + self.row_noise**2 + self.dsnu**2 + self.column_noise**2
        amplified = electrons * self.electron**2
        return (amplified + self._converter_sigma**2 + self._step**2 / 12,) * 3

    def channel_variance(self, signal: np.ndarray, channel: int) -> np.ndarray:
        light = np.maximum(signal, 0)
        return self.electron * light + (self.prnu * light) ** 2 + self.b[channel]

    def banding(self) -> tuple[float, float]:
        return self.row_noise * self.electron, self.column_noise * self.electron

    def sample(self, clean: ArrayLike, cfa: str | None = None, seed: int = 0) -> np.ndarray:
        levels = np.asarray(clean, np.float32, order="C")
        shot = np.random.default_rng(seed)
        pattern = np.random.default_rng([self.pattern_seed, 1])

        # The order of the draws is that of the first release, so that a seed keeps its sample.
        charge = np.empty_like(levels)
        for part, level in zip(chunks(charge), chunks(levels)):
            gains = 1 + self.prnu * pattern.standard_normal(len(part), np.float32)
            part[:] = shot.poisson(np.clip(level * gains / self.electron, 0, _MOST_ELECTRONS))
        for part in chunks(charge):
            part += self.dsnu * pattern.standard_normal(len(part), np.float32)
        hot = pattern.integers(levels.size or 1, size=pattern.binomial(levels.size, self.hot_share))
        charge.flat[hot] += pattern.exponential(self.hot_level, len(hot))
        for part in chunks(charge):
            part += self.read_noise * tukey_lambda(shot, self.tail, part.shape)
        rows = levels.shape[:1] + (1,) * (levels.ndim - 1)
        charge += self.row_noise * shot.standard_normal(rows, np.float32)
        if self.column_noise:
            charge += self.column_noise * line_offsets(pattern, levels.shape, axis=1)

        for part, level in zip(chunks(charge), chunks(levels)):
            # Values below black hold no light, but they are the caller's and must survive.
            signal = part * self.electron + np.minimum(level, 0)
            signal += self._converter_sigma * shot.standard_normal(len(part), np.float32)
            part[:] = np.rint(signal / self._step) * self._step
        return charge

    def tracking_sample(self, levels: np.ndarray, cfa: str | None, seed: int) -> np.ndarray:
        sigmas = np.array([self.read_noise * self.electron, *self.banding()])
        gaussian = np.maximum(self.variance(levels, cfa) - np.float32(sigmas @ sigmas), 0)
        dark = read_noise(np.random.default_rng([seed, 2]), levels.shape, sigmas, self.tail)
        return levels + np.sqrt(gaussian) * self.unit_noise(levels.shape, seed) + dark

    @property
    def _range(self) -> float:
        return 2.0 ** (self.headroom or 0)

    @property
    def _converter_sigma(self) -> float:
        return self.converter_noise / (self.full_well * self._range)

    @property
    def _step(self) -> float:
        return 1 / ((2**self.bits - 1) * self._range)

    def __str__(self) -> str:
        changed = "".join(
            f",{item.name}={getattr(self, item.name):g}"
            for item in fields(self)[1:]
            if getattr(self, item.name) != item.default
        )
        return f"iso:{self.iso:.10g}{changed} (modelled)"
