"""The weight of an aligned neighbour in a merge, from how its difference compares with noise.

The difference is measured in five bands, from single values to means over three tiles, since
a faint ghost that hides in the noise of the first stands out in the last. What noise alone gives
in each band is measured on the frame's probe, so the same test holds in every slot.
"""

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from stages.core.frame import Frame
from stages.denoisers.temporal.interpolation import PHASE_SHIFTS, smoothing_of
from stages.denoisers.temporal.layers import Layers
from stages.denoisers.temporal.motion import in_view
from stages.denoisers.view import View
from stages.kernels.temporal import merging
from stages.noise.curve import TINY
from stages.noise.probe import Probe

#: The difference may have this many times the energy of noise: interpolation errs too.
_TOLERATED = 1.33
#: By band, from fine to coarse: the mismatch when the difference has twice the noise's energy.
_COSTS = np.array([6, 2.2, 1, 0.4, 0.12], np.float32)[:, None, None]
#: So many standard deviations of random variation are allowed, for pooled and for lone tiles.
_POOLED_SLACK, _LONE_SLACK = 0.7, 4.0
_POOL_RADIUS, _LONE_COST = 0.8, 0.5
#: The weight falls as (1 + mismatch / _FALL) ** -_FALL, and ends at _LEAST_WEIGHT.
_FALL, _LEAST_WEIGHT = 6, 0.02
#: Brightness changes in this range are corrected. Less is noise, and more is a scene cut.
_FLICKER = (0.003, 0.3)
#: A frame that differs by less than this share of the noise nearly everywhere is a repeated one.
_REPEATED = 0.1


class MergeWeights(NamedTuple):
    #: For each tile, from 0 to 1.
    weight: np.ndarray
    #: For each tile, how much interpolation has smoothed the neighbour's noise.
    smoothing: np.ndarray
    #: The share of the noise that both frames have in common, which no mean removes.
    common: float


@dataclass(frozen=True)
class _NoiseEnergies:
    """What `_energies` finds between two shots of one scene, by band."""

    sharp: np.ndarray
    #: The same, where one of the two shots has been interpolated.
    smoothed: np.ndarray
    #: Standard deviations over the means.
    lone_spread: np.ndarray
    pooled_spread: np.ndarray


_known: "WeakKeyDictionary[Probe, _NoiseEnergies]" = WeakKeyDictionary()


class MergeWeigher:
    """Weighs neighbours against one frame with known noise."""

    def __init__(self, frame: Frame, own: Layers, strength: float) -> None:
        noise = frame.noise
        assert noise is not None
        typical = View(frame).probe
        gain, scale = noise.gain_at(frame, own.grid), noise.scale_at(frame, own.grid)
        self._scales = 1 / (gain * scale * _sigmas(typical, own.means / gain))
        self._own, self._strength, self._merged_before = own, strength, noise.shares is not None
        if noise.probe not in _known:
            _known[noise.probe] = _noise_energies(typical)
        self._alone = _known[noise.probe]

    def weigh(
        self, moved: Layers, flow: np.ndarray, share: np.ndarray | float = 1.0
    ) -> MergeWeights:
        """Weigh a neighbour that was `moved` by `flow`, and has `share` of the frame's noise.

        The neighbour is first brought to the frame's brightness, in place.
        """
        own, alone = self._own, self._alone
        _match_brightness(moved, own)
        smoothing = smoothing_of(flow, own.cfa)
        theirs = np.maximum(alone.sharp / 2 + (alone.smoothed - alone.sharp) * smoothing, 0)
        ratios = _energies(own, moved, self._scales) / (alone.sharp / 2 + share * theirs)
        common = self._common(ratios[0, ::3, ::3])

        ratios /= _TOLERATED * max(self._strength, 1) ** 2
        pooled = (_pooled(ratios) - (1 + _POOLED_SLACK * alone.pooled_spread)) * _COSTS
        lone = ((ratios - (1 + _LONE_SLACK * alone.lone_spread)) * _COSTS).max(axis=0)
        # Weights are interpolated between tiles, so a small moving thing needs a ring around it.
        lone = _LONE_COST * cv2.dilate(lone, np.ones((3, 3), np.uint8))
        mismatch = np.maximum(pooled.max(axis=0), lone).clip(0) / min(self._strength, 1) ** 2
        weight = ((1 / (1 + mismatch / _FALL)) ** _FALL - _LEAST_WEIGHT) / (1 - _LEAST_WEIGHT)
        return MergeWeights(np.fmax(weight, 0) * in_view(flow, own.size), smoothing, common)

    def _common(self, ratios: np.ndarray) -> float:
        if self._merged_before:
            return max(1 - float(np.median(ratios)), 0.0)
        return float(np.mean(ratios < _REPEATED) > 0.98)


def _match_brightness(moved: Layers, own: Layers) -> None:
    """Scale `moved` to the brightness of `own`. Flicker or a fade would look like motion."""
    ours, theirs = (each.means[1, ::2, ::2].ravel() for each in (own, moved))
    bright = np.minimum(ours, theirs) > max(ours.mean() + theirs.mean(), 0) / 4
    if bright.sum() < 16:
        return
    low, middle, high = np.quantile(ours[bright] / theirs[bright], [0.25, 0.5, 0.75])
    chance = 4 * (high - low) / bright.sum() ** 0.5
    if max(_FLICKER[0], chance) < abs(middle - 1) < _FLICKER[1]:
        for values in (
            moved.tiles,
            moved.means,
            *([moved.green.tiles] if moved.known_green else []),
        ):
            values *= np.float32(middle)


def _sigmas(probe: Probe, means: np.ndarray) -> np.ndarray:
    curves = (probe.variance_curve(plane) for plane in (0, 1, -1))
    return np.sqrt(np.array([curve(mean) for curve, mean in zip(curves, means)], np.float32) + TINY)


def _energies(own: Layers, other: Layers, scales: np.ndarray) -> np.ndarray:
    """(5, rows, columns): squared differences times the squared `scales`, from fine to coarse."""
    energies, planes = np.empty((5, *own.grid), np.float32), (own.planes, other.planes)
    own.over_tiles(
        lambda *rows: merging.difference_energies(*planes, own.colors, scales, *rows, energies)
    )
    steps = (other.means - own.means) * scales
    energies[3] = (steps**2).sum(axis=0)
    energies[4] = sum(cv2.blur(each, (3, 3)) ** 2 for each in steps)
    return energies


def _pooled(ratios: np.ndarray) -> np.ndarray:
    return np.array([cv2.GaussianBlur(each, (5, 5), _POOL_RADIUS) for each in ratios])


def _noise_energies(probe: Probe) -> _NoiseEnergies:
    scene, *shots = (Layers.of_packed(x, probe.cfa) for x in (probe.scene, *probe.deviations))
    scales = 1 / _sigmas(probe, scene.means)
    pairs = list(zip(shots, shots[1:] + shots[:1]))
    sharp = np.array([_energies(one, other, scales) for one, other in pairs])
    smoothed = np.array(
        [
            _energies(one, other.shifted(shift, scene), scales)
            for (one, other), shift in zip(pairs, PHASE_SHIFTS)
        ]
    )
    fine = sharp[:, 0].mean(axis=0)
    noisy = fine >= 0.3 * np.quantile(fine, 0.9)  # Clipped tiles have no noise.

    def mean(energies: np.ndarray) -> np.ndarray:
        return energies[..., noisy].mean(axis=(0, 2))[:, None, None] + np.float32(1e-9)

    ratios = sharp / mean(sharp)
    pooled = np.array([_pooled(each) for each in ratios])
    spreads = (np.sqrt(mean((each - 1) ** 2)) for each in (ratios, pooled))
    # Deviations from the mean of n shots are opposed, and so differ by n / (n - 1) too much.
    excess = len(shots) / (len(shots) - 1)
    return _NoiseEnergies(mean(sharp) / excess, mean(smoothed) / excess, *spreads)
