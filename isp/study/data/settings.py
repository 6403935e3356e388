"""What a finished study says about itself."""

from dataclasses import dataclass, field
from typing import Any

from isp.study.data.rows import NO_DENOISING, NO_FURTHER_DENOISING, Candidate
from isp.study.data.scale import ALWAYS, PSNR, Scale


@dataclass(frozen=True)
class ImageFacts:
    width: int
    height: int
    notes: tuple[str, ...]  #: what was assumed about it


@dataclass(frozen=True)
class LevelFacts:
    iso: float | None
    sigma: float | None  #: the standard deviation at 18 % of sensor white


@dataclass(frozen=True)
class BudgetLine:
    """The signal-to-noise ratio of one tone after one stage, in dB."""

    image: str
    noise: str
    pipeline: str
    slot: str
    tone: str
    predicted_db: float | None
    measured_db: float | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    version: str
    reference: str  #: "pipeline", "scene" or "files"
    reference_text: str
    tune: bool
    crop: tuple[int, ...] | None
    time_budget: float | None
    images: dict[str, ImageFacts]
    levels: dict[str, LevelFacts]
    pipelines: dict[str, dict[str, str]]  #: each one's stages, by slot
    denoisers: dict[str, str]
    notes: tuple[str, ...]
    reused: int  #: rows that came from the store
    seconds: float  #: of the whole run
    downscale: int = 1
    warnings: tuple[str, ...] = ()  #: what may make the verdict wrong
    metrics: tuple[Scale, ...] = (PSNR,)  #: those asked for; the first decides
    sequence: bool = False  #: whether the images are clips
    #: By pipeline, the first one that has the same reference. One that is missing has its own.
    truths: dict[str, str] = field(default_factory=dict)
    denoising_pipelines: tuple[str, ...] = ()  #: those that hold denoisers of their own
    #: By kind and name, of all that the study was given.
    digests: dict[str, dict[str, str]] = field(default_factory=dict)
    quick: bool = False  #: whether any score is an estimate from a sample of tiles

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"truths": {}, "digests": {}} | state)  # Old pickles lack these.

    def baseline(self, pipeline: str) -> str:
        """What the pipeline is called when nothing is added to it."""
        return NO_FURTHER_DENOISING if pipeline in self.denoising_pipelines else NO_DENOISING

    def describe(self, candidate: Candidate) -> str:
        several = len(self.pipelines) > 1
        return candidate.describe(with_pipeline=several, baseline=self.baseline(candidate.pipeline))

    @property
    def unit(self) -> str:
        """What intervals are taken over."""
        return "clip" if self.sequence else "image"

    @property
    def timed(self) -> str:
        """What a time is for."""
        return "a frame" if self.sequence else "an image"

    @property
    def scale(self) -> Scale:
        """That of the metric which decides."""
        return self.metrics[0]

    @property
    def scales(self) -> tuple[Scale, ...]:
        """Those of all the scores in a row, beginning with the one that decides."""
        asked = [scale.name for scale in self.metrics]
        return (*self.metrics, *(scale for scale in ALWAYS if scale.name not in asked))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Settings":
        images = {
            name: ImageFacts(facts["width"], facts["height"], tuple(facts["notes"]))
            for name, facts in stored["images"].items()
        }
        levels = {name: LevelFacts(**facts) for name, facts in stored["levels"].items()}
        crop, notes = stored["crop"] and tuple(stored["crop"]), tuple(stored["notes"])
        typed: dict[str, Any] = {"images": images, "levels": levels, "crop": crop, "notes": notes}
        typed |= {key: tuple(stored.get(key, ())) for key in ("warnings", "denoising_pipelines")}
        typed["metrics"] = tuple(Scale(**each) for each in stored.get("metrics", ())) or (PSNR,)
        return cls(**stored | typed)
