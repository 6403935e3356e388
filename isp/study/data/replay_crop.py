"""A piece of a study's input, kept so that it can be denoised again at other strengths."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import numpy as np

import stages
from isp.evaluation.windows import choose_windows
from isp.pipeline import Pipeline
from isp.pipeline_file import from_text, to_text
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.region import Region
from stages.core.stage import Stage
from stages.core.ycbcr import YCbCrFormat

Key = TypeVar("Key")

#: Fields of the camera that no stage reads, and `skips`, which is a set.
_LEFT_OUT = (
    "frame_rate",
    "time",
    "duration",
    "source",
    "notes",
    "details",
    "noise_profile",
    "exif",
    "skips",
    "assumed",
    "note_topics",
)
_KEPT_APART = ("camera", "noise", "region", "ycbcr")


@dataclass(frozen=True)
class ReplayCrop:
    image: str
    frame: Frame
    #: Pipeline files, noise included, by noise level and variant.
    pipelines: dict[tuple[str, str], str]

    @classmethod
    def cut(
        cls, image: str, frame: Frame, pipelines: Mapping[tuple[str, str], Pipeline]
    ) -> "ReplayCrop":
        """The busiest window of `frame`, with its place on the sensor and its shading."""
        # A copy, or it would keep the whole frame in memory.
        window = copy.deepcopy(frame.window(*choose_windows(frame.data)["detail"]))
        piece = window.with_noise(frame.noise and frame.noise.model)
        uncropped = {
            case: Pipeline(stage for stage in pipeline if not isinstance(stage, stages.Crop))
            for case, pipeline in pipelines.items()
        }
        return cls(image, piece, recipes(uncropped))

    def arrays(self) -> dict[str, np.ndarray]:
        """The frame's pixels, and its other fields that have a value for each pixel."""
        return {key: item for key, item in vars(self.frame).items() if isinstance(item, np.ndarray)}

    def to_json(self) -> dict[str, Any]:
        """Everything but the `arrays`."""
        frame, arrays = self.frame, list(self.arrays())
        apart = (*_KEPT_APART, *arrays)
        # A Capture stage is the one written form that holds any model exactly.
        noise = frame.noise and recipes({"": stages.Capture(frame.noise.model)}).get("")
        pipelines = {} if frame.noise and not noise else self.pipelines
        return {
            "image": self.image,
            "frame": {key: item for key, item in vars(frame).items() if key not in apart},
            "arrays": arrays,
            "region": frame.region and asdict(frame.region),
            "ycbcr": frame.ycbcr and asdict(frame.ycbcr),
            "noise": noise,
            "camera": {
                key: item for key, item in vars(frame.camera).items() if key not in _LEFT_OUT
            },
            "skips": sorted(frame.camera.skips),
            "pipelines": [[*case, text] for case, text in pipelines.items()],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any], arrays: dict[str, Any]) -> "ReplayCrop":
        camera = Camera(**stored["camera"], skips=frozenset(stored["skips"]))
        region = None
        if place := stored.get("region"):
            region = Region(**place | {span: tuple(place[span]) for span in ("rows", "columns")})
        ycbcr = YCbCrFormat(**stored["ycbcr"]) if stored.get("ycbcr") else None
        frame = Frame(camera=camera, region=region, ycbcr=ycbcr, **arrays, **stored["frame"])
        pipelines = {(noise, name): text for noise, name, text in stored["pipelines"]}
        if stored["noise"]:
            capture: Any = from_text(stored["noise"])[0]
            frame = frame.with_noise(capture.model)
        return cls(stored["image"], frame, pipelines)


#: The name under which earlier releases pickled it.
Specimen = ReplayCrop


def recipes(named: Mapping[Key, Pipeline | Stage]) -> dict[Key, str]:
    """As pipeline files, those that read back as they are, which a user's own classes do not."""
    texts = {}
    for key, item in named.items():
        pipeline = item if isinstance(item, Pipeline) else Pipeline([item])
        with suppress(IspError):
            text = to_text(pipeline)
            if from_text(text) == pipeline:
                texts[key] = text
    return texts
