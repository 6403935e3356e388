"""The base of methods whose results pass through the guard."""

from dataclasses import dataclass, field

from stages.denoisers.base import Denoiser
from stages.denoisers.parameters import check_flag


@dataclass(frozen=True)
class GuardedMethod(Denoiser):
    """A method for white noise that, in a pipeline, may remove no more than the tracked noise.

    Parameters
    ----------
    guard
        Give back what was removed beyond the noise in each place, which costs three more rows of
        support. False gives the method as published. By default it is on, unless a parameter sets
        the amount of smoothing. `denoise`, for plain arrays, never uses it.
    """

    guard: bool | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.guard is not None:
            check_flag("guard", self.guard)

    @property
    def _guard_factor(self) -> float:
        return float(self._guarded_by_default if self.guard is None else self.guard)

    @property
    def _guarded_by_default(self) -> bool:
        return True
