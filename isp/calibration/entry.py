"""A camera's noise and colour at one ISO, and what its dark frames show."""

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from isp.calibration.counts import rescaling
from noise_models import DarkNoise, PoissonGaussian, Saturating
from noise_models.errors import IspError, check_number
from noise_models.plausibility import assumed_dark_variance
from stages.core.metadata import Gains, Matrix, as_gains, as_matrix

MOST_ISO = 1e7

Line = PoissonGaussian | Saturating


@dataclass(frozen=True)
class ProfileEntry:
    """What is known of a camera at one ISO.

    Parameters
    ----------
    iso : float or None
        None if the files recorded none. Such an entry serves every frame, if it is the only one.
    model : PoissonGaussian, GainPattern or Saturating
    method : str
        "chart", "pairs", "photograph", "tag", "modelled" or "stated".
    counts : float, optional
        From black to white in the files that were measured. With it, the model follows a frame
        whose white level differs.
    sources : tuple of str
        Names of the files that were measured.
    white_balance : (R, G, B), optional
        Gains for the light in which the chart was shot.
    color_matrix : 3x3, optional
        From white-balanced camera RGB to linear sRGB.
    warnings : tuple of str
        Why the fit may be wrong.
    evidence : dict
        Figures for people, such as intervals. Nothing is computed from them.

    Examples
    --------
    >>> from isp.calibration import ProfileEntry
    >>> from noise_models import PoissonGaussian
    >>> entry = ProfileEntry(100, PoissonGaussian(1e-4, 1e-7), counts=4000)
    >>> print(entry.model_for(3200))
    a=0.000125,b=1.562e-07
    """

    iso: float | None
    model: Line
    _: KW_ONLY
    method: str = "stated"
    counts: float | None = None
    sources: tuple[str, ...] = ()
    white_balance: Gains | None = None
    color_matrix: Matrix | None = None
    warnings: tuple[str, ...] = ()
    evidence: dict[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_number("ISO", self.iso, 1, MOST_ISO, optional=True)
        check_number("counts", self.counts, 1, optional=True)
        if self.white_balance is not None:
            object.__setattr__(self, "white_balance", as_gains(self.white_balance))
        if self.color_matrix is not None:
            object.__setattr__(self, "color_matrix", as_matrix(self.color_matrix))

    def model_for(self, counts: float | None, *, bits: int | None = None) -> Line:
        """The model for a frame that has `counts` from black to white, and noise in the dark.

        `bits` says that the frame and the profile are both of that depth. Without it, counts that
        differ by over 30 % are taken for another depth, and change nothing.
        """
        # An entry may have been measured in another mode than the rest of its profile.
        same_depth = bool(bits and self.counts and 2**bits / 3 < self.counts <= 2**bits)
        model = self.model
        offsets: Any = [
            assumed_dark_variance(a, self.counts) if self._lacks_noise(b) else b
            for a, b in zip(model.a, model.b)
        ]
        ratio = rescaling(self.counts, counts, same_depth=same_depth)
        return _rescaled(replace(model, b=offsets), ratio)

    def _lacks_noise(self, offset: float) -> bool:
        return offset < 0 or (offset == 0 and self.method not in ("stated", "tag"))


@dataclass(frozen=True)
class DarkEntry:
    """What dark frames show of a camera's noise at one ISO.

    Parameters
    ----------
    iso : float or None
        None if the files recorded none.
    noise : DarkNoise
        Its model is a `PoissonGaussian`, whose slope is 0 unless the files had one to give.
    counts, sources
        As for `ProfileEntry`.

    Examples
    --------
    >>> import isp
    >>> from isp.calibration import DarkEntry, Profile, ProfileEntry
    >>> chart = ProfileEntry(800, isp.noise_model("a=1e-3,b=3e-6"))
    >>> dark = DarkEntry(800, isp.noise_model("b=2e-6,rows=0.2"))
    >>> print(Profile((chart,), darks=(dark,)).model())
    a=0.001,b=2e-06,rows=0.2
    """

    iso: float | None
    noise: DarkNoise
    _: KW_ONLY
    counts: float | None = None
    sources: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(getattr(self.noise, "model", None), PoissonGaussian):
            raise IspError(f"a DarkEntry takes DarkNoise(PoissonGaussian(...)), not {self.noise}")
        _ = self.line  # It checks the ISO and the counts.

    @property
    def line(self) -> ProfileEntry:
        """Its a and b alone."""
        return ProfileEntry(
            self.iso, PoissonGaussian(self.noise.a, self.noise.b), counts=self.counts
        )


def _rescaled(model: Line, ratio: float) -> Line:
    """The model for values that have been multiplied by `ratio`."""
    scaled: dict[str, Any] = {
        name: np.multiply(values, ratio**2 if name == "b" else ratio)
        for name, values in vars(model).items()
        if name != "prnu"
    }
    return replace(model, **scaled)
