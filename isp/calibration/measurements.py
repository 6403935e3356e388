"""What a calibration measured, as plain data."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from isp.calibration.chart.color import ColorFit
from isp.calibration.chart.patches import Patches
from isp.calibration.corrections import BlackLevel, FlatField
from isp.calibration.counts import counts_of
from isp.calibration.entry import Line
from noise_models import GainPattern, LineFit, PoissonGaussian
from noise_models.plausibility import assumed_dark_variance
from stages.core.frame import Frame

CHANNELS = ("red", "green", "blue")
#: A bend is kept if the line misses the brightest patch's variance by more than this share.
_MOST_MISS = 0.1
#: A bend among patches darker than this may be the chart's grain, and says little of highlights.
_LEAST_TOP = 0.5


@dataclass(frozen=True)
class SensorFigures:
    """The figures of EMVA 1288 from repeated shots, for green, on the scale where white is 1.

    Attributes
    ----------
    electron : float
        The signal of one electron: the system gain.
    dark_level : float
        Where no light reads; 0 unless dark frames show otherwise.
    read_noise : float or None
        The temporal standard deviation in the dark; None if the shots do not pin it down.
    saturation : float
        Above the dark level.
    dsnu, prnu : float
        The fixed patterns of offset, and of gain as a fraction. Both include the patterns of
        rows and columns, and leave out smooth shading.

    Examples
    --------
    >>> from isp.calibration import SensorFigures
    >>> SensorFigures(1e-4, 0.0, 2**-12, 1.0, dsnu=5e-5, prnu=0.005).dynamic_range
    12.0
    """

    electron: float
    dark_level: float
    read_noise: float | None
    saturation: float
    dsnu: float
    prnu: float

    @property
    def dynamic_range(self) -> float | None:
        """Saturation over read noise, in stops."""
        return float(np.log2(self.saturation / self.read_noise)) if self.read_noise else None


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """A camera's noise at one ISO, and the evidence for it."""

    model: Line
    method: str  #: "chart", "pairs", "photograph" or "tag"
    frame: Frame  #: the first shot, to which `corners` and `patches` refer
    _: KW_ONLY
    sources: tuple[str, ...] = ()
    fits: dict[int, LineFit] = field(default_factory=dict)  #: by channel; only green if monochrome
    corners: np.ndarray | None = None  #: (4, 2): dark skin, bluish green, black, white
    patches: Patches | None = None
    color: ColorFit | None = None
    sensor: SensorFigures | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    black: BlackLevel | None = None
    shading: FlatField | None = None
    b_from_dark: bool = False  #: whether the model's b is the variance of dark frames

    @property
    def iso(self) -> float | None:
        return self.frame.camera.iso

    @property
    def counts(self) -> float | None:
        """Raw counts from black to white: `a * counts` is the slope in counts."""
        return counts_of(self.frame.camera)


def intervals_of(result: Measurements, name: str) -> dict[int, tuple[float, float] | None]:
    """The 95 % interval of "a" or "b" by channel; None where the model's value is not the fit's."""
    intervals = {}
    for channel in [1] if result.frame.camera.monochrome else range(3):
        fit = result.fits.get(channel)
        is_fitted = fit and getattr(fit, name) == getattr(result.model, name)[channel]
        intervals[channel] = getattr(fit, f"{name}_interval") if is_fitted else None
    return intervals


def line_of(fits: dict[int, LineFit], counts: float | None) -> PoissonGaussian:
    """The model of the fits, with some noise in the dark even where their line has none."""
    line = _raw_line_of(fits)
    slopes, offsets = list(line.a), list(line.b)
    for channel in range(3):
        fit = fits.get(channel) or fits.get(1) or next(iter(fits.values()))
        if offsets[channel] > 0:
            continue
        offsets[channel] = assumed_dark_variance(slopes[channel], counts)
        if fit.bend and fit.bend.b > 0:
            # The bend pulled the line down at its foot, so black is right and the curve knows b.
            offsets[channel] = fit.bend.b
            slopes[channel] = slope_through(fit, fit.bend.b)
    return PoissonGaussian(slopes, offsets)


def with_bend(line: PoissonGaussian, fits: dict[int, LineFit]) -> PoissonGaussian:
    """The curve through the line's b if green's points clearly bend, and else the line."""
    green = fits.get(1)
    if green is None or green.bend is None or green.fault:
        return line
    shots, patterns = list(line.a), [0.0] * 3
    for channel in range(3):
        fit = fits.get(channel, green)
        level, variance = fit.level[fit.kept], fit.variance[fit.kept]
        terms = np.column_stack([level, level**2]) / variance[:, None]
        shot, square = np.linalg.lstsq(terms, 1 - line.b[channel] / variance)[0]
        if shot > 0 and square > 0:
            shots[channel], patterns[channel] = shot, np.sqrt(square)
    curve, top = GainPattern(line.a, line.b, shots, patterns), green.level[green.kept].max()
    is_missed = curve.variance(top) > (1 + _MOST_MISS) * line.variance(top)
    return curve if is_missed and top > _LEAST_TOP else line


def slope_through(fit: LineFit, offset: float) -> float:
    """The slope that suits the fit's points best if b is `offset`, by their relative misses."""
    level, variance, slope = fit.level[fit.kept], fit.variance[fit.kept], max(fit.a, 0)
    for _ in range(4):
        weight = level / (slope * level.clip(0) + offset) ** 2
        slope = max(weight @ (variance - offset) / (weight @ level), 0)
    return float(slope)


def _raw_line_of(fits: dict[int, LineFit]) -> PoissonGaussian:
    """The lines as they are. A channel without a fit takes that of green, or of any other."""
    stand_in = fits.get(1) or next(iter(fits.values()))
    chosen = [fits.get(channel, stand_in) for channel in range(3)]
    # No model has a falling variance; the level line through the points is the nearest.
    offsets = [fit.b if fit.a >= 0 else fit.variance[fit.kept].mean() for fit in chosen]
    return PoissonGaussian([max(fit.a, 0) for fit in chosen], offsets)


def fit_warnings(fits: dict[int, LineFit], monochrome: bool) -> list[str]:
    """Reasons not to trust the fits."""
    found = []
    if faults := {CHANNELS[channel]: fit.fault for channel, fit in fits.items() if fit.fault}:
        name = "green" if "green" in faults else next(iter(faults))
        found.append(
            f"the line does not fit the data: {'' if monochrome else f'in {name}, '}"
            f"{faults[name]}; the values may be compressed, not linear, or already denoised"
        )
    elif (green := fits.get(1)) and _vagueness(green) > 0.25:
        found.append("the slope is uncertain by over 25 %; take a closer or better exposed shot")
    missing = [name for channel, name in enumerate(CHANNELS) if channel not in fits]
    if missing and not monochrome:
        found.append(
            f"too little of {' and '.join(missing)} is unclipped, so another channel's fit "
            "stands in; change the exposure"
        )
    return found


def _vagueness(fit: LineFit) -> float:
    return (fit.a_interval[1] - fit.a) / max(abs(fit.a), 1e-30)
