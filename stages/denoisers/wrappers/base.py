"""The base of denoisers that work through another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from noise_models import IspError
from stages.core.attributes import attributes
from stages.core.frame import Frame
from stages.denoisers.base import MOST_STRENGTH, Denoiser
from stages.noise.probe import Probe


@dataclass(frozen=True)
class Wrapper(Denoiser):
    """Takes a denoiser, `inner`, and is one. Their strengths multiply."""

    inner: Denoiser

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.inner, Denoiser):
            raise IspError(f"{type(self).__name__} wraps a denoiser, not {self.inner!r}")

    @property
    def iterative(self) -> bool:
        return self.inner.iterative

    @property
    def uniform(self) -> bool:
        return self.inner.uniform

    @property
    def scale_free(self) -> bool:
        return self.inner.scale_free

    @property
    def _tile_grid(self) -> int:
        return self.inner._tile_grid

    @property
    def _guard_factor(self) -> float:
        return self.inner.strength * self.inner._guard_factor

    def tunable(self, frame: Frame) -> dict[str, float]:
        own = attributes(self)
        return {name: start for name, start in self.inner.tunable(frame).items() if name not in own}

    def parameter_ranges(self) -> dict[str, tuple[float, float]]:
        own = attributes(self)
        return {
            name: ends for name, ends in self.inner.parameter_ranges().items() if name not in own
        }

    @property
    def follows_noise(self) -> bool:
        return self.inner.follows_noise

    def with_parameters(self, values: Mapping[str, float]) -> Denoiser:
        own = attributes(self)
        changes: dict[str, Any] = {name: value for name, value in values.items() if name in own}
        if inners := {name: value for name, value in values.items() if name not in own}:
            changes["inner"] = self.inner.with_parameters(inners)
        return self.changed(**changes)

    def inner_radius(self, strength: float, margin: int = 0) -> int | None:
        """The inner denoiser's support radius at this multiple of its strength, plus `margin`."""
        strength *= self.inner.strength
        if strength > MOST_STRENGTH:
            return None
        radius = self.inner.at_strength(strength).plane_radius() if strength else 0
        return None if radius is None else radius + margin

    def inner_samples(self, mosaic: bool) -> float | None:
        """The inner denoiser's `line_samples` at this one's strength."""
        strength = self.strength * self.inner.strength
        if strength > MOST_STRENGTH:
            return None
        return self.inner.at_strength(strength).line_samples(mosaic)

    def _widest_on_one_plane(self) -> "Wrapper":
        return self.changed(inner=self.inner._widest_on_one_plane())

    def equivalent_sigma(self, planes: np.ndarray, probe: Probe) -> float:
        return self.inner.equivalent_sigma(planes, probe)

    def inner_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        """The inner denoiser's results for white noise."""
        if self.inner.strength == 0:
            return iter([planes] * len(strengths))
        return self.inner.filter_each(planes, sigma, self._combined(strengths))

    def inner_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        """The inner denoiser's results for tracked noise."""
        if self.inner.strength == 0:
            return iter([planes] * len(strengths))
        return self.inner.filter_tracked(planes, probe, self._combined(strengths))

    def _combined(self, strengths: Sequence[float]) -> list[float]:
        return [strength * self.inner.strength for strength in strengths]
