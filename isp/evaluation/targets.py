"""What a pipeline's output is scored against, and the scores."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

import numpy as np

from isp.crops import Box
from isp.evaluation.flicker import Tracks
from isp.evaluation.loops import film_strip
from isp.evaluation.metrics import ALWAYS_SCORED, Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.store import Record
from isp.evaluation.variants import Variant
from isp.evaluation.windows import choose_windows, cut, encode
from isp.metrics.catalog import Metric, metric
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

    def scores(self, frames: Sequence[Frame]) -> Record:
        """The mean of each score over the frames."""
        pictures, references = list(map(shown, frames)), self.references
        return {
            **{name: _mean(metric(name), references, pictures) for name in ALWAYS_SCORED},
            "extra": {each.name: _mean(each, references, pictures) for each in self.metrics.extra},
            "scene_psnr": self.scenes and _mean(metric("psnr"), self.scenes, pictures),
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
    """Each variant's target. Variants share their windows, so that they can be seen together."""
    images = (prepared, *prepared.later)
    references = [_developed(image.truth, variants) for image in images]
    scenes = [
        own if image.scene is image.truth else _developed(image.scene, variants)
        for image, own in zip(images, references)
        if image.scene is not None
    ]
    targets: ByPipeline[Target] = {}
    windows: dict[tuple[int, ...], dict[str, Box]] = {}
    for name in variants:
        try:
            pictures = [unwrap(each, name) for each in references]
        except Exception as error:
            targets[name] = error
            continue
        shape = pictures[0].shape
        if shape not in windows:
            windows[shape] = choose_windows(middle(pictures))
        truths = [each[name] for each in scenes]
        known = [each for each in truths if isinstance(each, np.ndarray) and each.shape == shape]
        scene = known if len(known) == len(pictures) else None
        tracks = Tracks.of(pictures) if prepared.later else None
        targets[name] = Target(pictures, scene, windows[shape], metrics, tracks)
    return targets


def shown(frame: Frame) -> np.ndarray:
    """The pixels as a screen would show them."""
    data = frame.data
    return data if data.min() >= 0 and data.max() <= 1 else np.clip(data, 0, 1)


def middle(items: Sequence[Item]) -> Item:
    return items[len(items) // 2]


def _developed(clean: Frame, variants: dict[str, Variant]) -> ByPipeline[np.ndarray]:
    pipelines = {name: variant.clean(clean) for name, variant in variants.items()}
    outcomes = run_shared([Run([clean.with_noise(None)])], pipelines)
    return {
        name: runs if isinstance(runs, Exception) else shown(runs[-1].frames[0])
        for name, runs in outcomes.items()
    }


def _mean(measure: Metric, references: list[np.ndarray], pictures: list[np.ndarray]) -> float:
    return fmean(map(measure, references, pictures))


def _text(content: bytes) -> str:
    return b64encode(content).decode()
