"""What a pipeline's output is scored against, and the scores."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import TypeVar

import numpy as np

from isp.crops import Box
from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.flicker import Tracks
from isp.evaluation.grid import common, inside
from isp.evaluation.loops import film_strip
from isp.evaluation.metrics import ALWAYS_SCORED, Metrics
from isp.evaluation.prepared_image import PreparedImage
from isp.evaluation.runs import ByPipeline, Run, run_shared, unwrap
from isp.evaluation.store import Record
from isp.evaluation.variants import Variant
from isp.evaluation.windows import SIDE, choose_windows, cut, encode
from isp.metrics.catalog import Metric, metric
from isp.metrics.losses import Area, cell_losses
from noise_models import IspError
from stages.core.frame import Frame

Item = TypeVar("Item")

_STRIP_ROWS = 96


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

    @property
    def columns(self) -> dict[str, tuple[Metric, list[np.ndarray]]]:
        """For each score of a row, its metric and what it is taken against."""
        measures = [*map(metric, ALWAYS_SCORED), *self.metrics.extra]
        columns = {each.name: (each, self.references) for each in measures}
        if self.scenes:
            columns["scene_psnr"] = metric("psnr"), self.scenes
        if self.others:
            columns["other_score"] = self.metrics.decider, self.others
        return columns

    def score(self, pictures: Sequence[np.ndarray], column: str) -> float:
        """The mean over the frames."""
        measure, references = self.columns[column]
        return fmean(map(measure, references, pictures))

    def of_middle_frame(self) -> "Target":
        return Target([middle(self.references)], None, self.windows, self.metrics, None)

    def patch(self, seen: Area, kept: Area) -> "Patch":
        """The part of a still that is scored in `kept`. Both areas may reach beyond it."""
        shape = self.references[0].shape
        within = common(seen, np.s_[0 : shape[0], 0 : shape[1]])
        columns = {name: (each, own[0][within]) for name, (each, own) in self.columns.items()}
        return Patch(columns, inside(within, seen), inside(common(kept, within), within), shape)

    def excerpts(self, pictures: Sequence[np.ndarray]) -> Record:
        """Crops of the middle picture, and for a clip a small loop, as text for the store."""
        crops = {name: cut(middle(pictures), box) for name, box in self.windows.items()}
        loop = self.tracks and _text(film_strip(pictures, self.windows["detail"]))
        return {"crops": stored_crops(crops), "loop": loop}


@dataclass(frozen=True)
class Patch:
    """A part of a target, against which a tile of a result is scored."""

    columns: dict[str, tuple[Metric, np.ndarray]]
    #: The tile's pixels that lie within the picture, and of those the ones that count.
    within: Area
    kept: Area
    #: The whole picture's.
    shape: tuple[int, ...]

    def copied(self) -> "Patch":
        """One that does not keep the whole references in memory."""
        own = {name: (each, part.copy()) for name, (each, part) in self.columns.items()}
        return replace(self, columns=own)

    def cell_losses(self, tile: np.ndarray, column: str, side: int) -> np.ndarray:
        measure, reference = self.columns[column]
        return cell_losses(measure, reference, tile[self.within], self.kept, side, self.shape)

    def loss(self, tile: np.ndarray, column: str) -> float:
        """What the tile adds to the mean loss of the whole picture."""
        return float(self.cell_losses(tile, column, _STRIP_ROWS).sum())


def stored_crops(crops: dict[str, np.ndarray]) -> dict[str, str]:
    return {name: _text(encode(crop)) for name, crop in crops.items()}


def targets_for(
    prepared: PreparedImage, variants: dict[str, Variant], metrics: Metrics, side: int = SIDE
) -> ByPipeline[Target]:
    """Each variant's target. Variants share their windows, of `side` pixels, to be seen together.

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
            windows[shape] = choose_windows(middle(pictures), side)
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


def _text(content: bytes) -> str:
    return b64encode(content).decode()
