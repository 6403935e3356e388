"""What a pipeline's output is scored against, and the scores."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import TypeVar

import numpy as np

from isp.crops import Box
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.flicker import Tracks
from isp.evaluation.loops import film_strip
from isp.evaluation.metrics import ALWAYS_SCORED, Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.store import Record
from isp.evaluation.variants import Variant
from isp.evaluation.windows import choose_windows, cut, encode
from isp.metrics.catalog import Metric, metric
from noise_models import IspError
from stages.core.frame import Frame

Item = TypeVar("Item")

#: If a metric does not say what is negligible, tuning takes this share of the undenoised score.
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True)
class Target:
    """The reference of each frame, and its true scene if that is known."""

    references: list[np.ndarray]
    scenes: list[np.ndarray] | None
    windows: dict[str, Box]
    metrics: Metrics
    #: How the scene moves, if this is a clip.
    tracks: Tracks | None
    #: The other reference: the scene, or else the first pipeline's clean output.
    others: list[np.ndarray] | None = None

    @cached_property
    def digest(self) -> str:
        """Scores may be ranked together only if their targets have the same digest."""
        return fingerprint(*self.references)

    def scores(self, frames: Sequence[Frame]) -> Record:
        """The mean of each score over the frames."""
        pictures, references = list(map(shown, frames)), self.references
        return {
            **{name: _mean(metric(name), references, pictures) for name in ALWAYS_SCORED},
            "extra": {each.name: _mean(each, references, pictures) for each in self.metrics.extra},
            "scene_psnr": self.scenes and _mean(metric("psnr"), self.scenes, pictures),
            "other_score": self.others and _mean(self.metrics.decider, self.others, pictures),
            "reference": self.digest,
            "flicker": self.tracks and self.tracks.flicker(references, pictures),
        }

    def deciding_score(self, frames: Sequence[Frame]) -> float:
        return _mean(self.metrics.decider, self.references, list(map(shown, frames)))

    def merit(self, before: Sequence[Frame]) -> Callable[[Sequence[Frame]], float]:
        """What tuning maximises: the deciding score, on a scale like that of PSNR."""
        decider = self.metrics.decider
        least = decider.negligible or _NEGLIGIBLE_SHARE * abs(self.deciding_score(before))
        factor = decider.sign * (metric("psnr").negligible / least if least else 1.0)
        return lambda frames: factor * self.deciding_score(frames)

    def of_middle_frame(self) -> "Target":
        return Target([middle(self.references)], None, self.windows, self.metrics, None)

    def excerpts(self, pictures: Sequence[np.ndarray]) -> Record:
        """Crops of the middle picture, and for a clip a small loop, as text for the store."""
        picture = middle(pictures)
        crops = {name: _text(encode(cut(picture, box))) for name, box in self.windows.items()}
        loop = self.tracks and _text(film_strip(pictures, self.windows["detail"]))
        return {"crops": crops, "loop": loop}


def targets_for(
    prepared: PreparedImage, variants: dict[str, Variant], metrics: Metrics
) -> ByPipeline[Target]:
    """Each variant's target. Variants share their windows, so that they can be seen together.

    The scene is one truth for all: the first variant renders it. If each rendered its own, a stage
    that throws colour or contrast away would throw errors away with them.
    """
    images = (prepared, *prepared.later)
    against_scene = prepared.truth is prepared.scene
    truths = [image.truth for image in images]
    rendered = _developed(truths, variants)
    first = next((name for name in variants if not isinstance(rendered[name], Exception)), None)
    if first is None:
        return {name: error for name, error in rendered.items() if isinstance(error, Exception)}
    shared, others = unwrap(rendered, first), None
    if prepared.scene and (frames := [each.other_truth for each in images if each.other_truth]):
        outcome = _developed(frames, {first: variants[first]})[first]
        others = None if isinstance(outcome, Exception) else outcome
    targets: ByPipeline[Target] = {}
    windows: dict[tuple[int, ...], dict[str, Box]] = {}
    for name, own in rendered.items():
        if isinstance(own, Exception):
            targets[name] = own
            continue
        shape = own[0].shape
        if against_scene and shape != shared[0].shape:
            targets[name] = IspError(
                f"{name} makes a picture of another size than {first}, which renders the scene "
                "for all; give the pipelines one size, or use --reference pipeline"
            )
            continue
        pictures = shared if against_scene else own
        if shape not in windows:
            windows[shape] = choose_windows(middle(pictures))
        other = others if others and others[0].shape == shape else None
        tracks = Tracks.of(pictures) if prepared.later else None
        scenes = shared if against_scene else other
        targets[name] = Target(pictures, scenes, windows[shape], metrics, tracks, other)
    return targets


def shown(frame: Frame) -> np.ndarray:
    """The pixels as a screen would show them."""
    data = frame.data
    return data if data.min() >= 0 and data.max() <= 1 else np.clip(data, 0, 1)


def middle(items: Sequence[Item]) -> Item:
    return items[len(items) // 2]


def _developed(clean: list[Frame], variants: dict[str, Variant]) -> ByPipeline[list[np.ndarray]]:
    pipelines = {name: variant.clean(clean[0]) for name, variant in variants.items()}
    pictures: ByPipeline[list[np.ndarray]] = {name: [] for name in variants}
    for frame in clean:
        for name, runs in run_shared([Run([frame.with_noise(None)])], pipelines).items():
            if isinstance(runs, Exception):
                pictures[name] = runs
            elif isinstance(own := pictures[name], list):
                own.append(shown(runs[-1].frames[0]))
    return pictures


def _mean(measure: Metric, references: list[np.ndarray], pictures: list[np.ndarray]) -> float:
    return fmean(map(measure, references, pictures))


def _text(content: bytes) -> str:
    return b64encode(content).decode()
