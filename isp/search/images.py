"""The images of a search, which unlike a study comes back to each of them many times."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from isp.evaluation.costs import is_added
from isp.evaluation.design import Design
from isp.evaluation.estimates import LEAST_PIXELS
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.metrics import Metrics
from isp.evaluation.own_noise import describe_own_noise, least_harmful_share
from isp.evaluation.prepared_image import PreparedImage, prepare
from isp.evaluation.scheduling.executors import Executor
from isp.evaluation.scheduling.tree import Task
from isp.evaluation.variants import Variant, open_slots
from isp.pipeline import Pipeline
from isp.search import tasks
from isp.search.recipe import Recipe
from noise_models import IspError
from stages import Frame, Signal
from stages.core.text import blaming

#: The first images stay in memory, up to this many pixels over all noise levels: about 600 MB.
#: The others are read again for each batch of trials that reaches them.
_KEPT_PIXELS = 12_000_000
#: An image that is searched on a sample takes this many times less memory.
_SAVING = 5
_SAMPLE = 512


class Images:
    """Opens every image once. One that cannot be used is left out, with a warning."""

    #: The pipeline as it was given, with nothing settled for one picture.
    pipeline: Pipeline
    #: The first image, as it enters the pipeline.
    first: Frame
    #: What each usable slot holds.
    signals: dict[str, Signal]

    def __init__(self, design: Design, opening: Callable[[str], None]) -> None:
        self.design = design
        #: By name, a digest of all that settles the image's scores.
        self.digests: dict[str, str] = {}
        #: The large ones, which are searched on a sample of their tiles.
        self.sampled: set[str] = set()
        self._pixels: dict[str, int] = {}
        self._kept: dict[str, tuple[PreparedImage, Variant, dict[str, Pipeline], Metrics]] = {}
        self._samples: dict[str, Frame] = {}
        self._shots: dict[str, Any] = {}
        #: The mosaics that should be scored against their scene, which is not known.
        self._without_scene: list[str] = []
        self._too_noisy: dict[str, dict[str, float]] = {}
        errors = []
        for name in design.images:
            opening(name)
            try:
                self._admit(name)
            except IspError as error:
                errors.append(error)
        if not self.digests:
            raise errors[0]
        design.reader.say(f"left out {cause}" for cause in errors)
        for noise, shares in self._too_noisy.items():
            design.reader.say([describe_own_noise(shares, noise, design.downscale)])
        if self._without_scene:
            design.reader.say([design.describe_missing_scenes(self._without_scene)])

    def root(
        self, name: str, recipes: list[Recipe], executor: Executor, children: list[Task]
    ) -> Task:
        """A task that hands the image's shots to `children`. Kept shots are exposed only once."""
        seed = self.design.noise_seeds[0] or 0
        work, pixels = (recipes, seed if name in self.sampled else None), self._pixels[name]
        if name not in self._shots:
            opened = self._kept.get(name) or self._open(name)
            if name not in self._kept or not self._has_room(name, recipes):
                return Task(tasks.expose, (*opened, *work), children, pixels=pixels)
            self._shots[name] = executor.submit(tasks.expose, *opened, *work)
        return Task(list, (self._shots[name],), children, pixels=pixels)

    def whole_root(self, name: str, children: list[Task]) -> Task:
        """The same for the whole of an image that was searched on a sample."""
        self._shots.pop(name, None)  # Its memory is needed now.
        opened = self._kept.get(name) or self._open(name)
        return Task(tasks.expose, (*opened, [], None), children, pixels=self._pixels[name])

    def sample_in(self, slot: str) -> Frame:
        """A corner of the first image in a slot, with the noise of the first level."""
        if slot not in self._samples:
            size = min(self.first.width, _SAMPLE), min(self.first.height, _SAMPLE)
            noisy = next(iter(self._kept.values()))[2]
            self._samples[slot] = next(iter(noisy.values())).run(
                self.first.window(0, 0, *size), slot
            )
        return self._samples[slot]

    def _has_room(self, name: str, recipes: list[Recipe]) -> bool:
        """A sample saves no memory if a recipe has a stage that needs the whole frame."""
        pixels = sum(self._pixels[each] for each in (*self._shots, name))
        if not self._shots or pixels * len(self._kept[name][2]) <= _KEPT_PIXELS:
            return True
        stages = (stage for each in recipes for stage in each.applied(self.pipeline, self.first))
        return all(stage.uniform for stage in stages if is_added(stage, self.pipeline))

    def _admit(self, name: str) -> None:
        image, variant, noisy, _ = opened = self._open(name)
        pipeline = next(iter(noisy.values()))
        with blaming(name):
            pipeline.check(image.frame)
        signals = open_slots(pipeline, image.frame)
        if not self.digests:
            self._adopt(image.frame, signals)
        elif _layouts(signals) != _layouts(self.signals):
            raise IspError(
                f"{name}: takes another way through the pipeline than {next(iter(self.digests))}; "
                "search each kind of image by itself"
            )
        lines = [each.stages for each in noisy.values()]
        digest = fingerprint(product_stamp(), image.frame, image.truth, variant.digest, lines)
        if twin := next((other for other, same in self.digests.items() if same == digest), None):
            raise IspError(f"{name}: is the same image as {twin}")
        self.digests[name] = digest
        self._pixels[name] = image.frame.width * image.frame.height
        obstacle = self.design.against_sampling(image.frame, self.design.metrics.asked)
        if not obstacle:
            self.sampled.add(name)
        elif self._pixels[name] >= LEAST_PIXELS:
            self.design.reader.say([f"the search scores whole frames, because {obstacle}"])
        held = (n // _SAVING if each in self.sampled else n for each, n in self._pixels.items())
        if not self._kept or sum(held) * len(noisy) <= _KEPT_PIXELS:
            self._kept[name] = opened
        if self.design.wants_scene and image.truth.cfa is not None:
            self._without_scene.append(name)
        for noise, share in image.own_noise.items():
            if share >= least_harmful_share(image.frame):
                self._too_noisy.setdefault(noise, {})[name] = share

    def _adopt(self, frame: Frame, signals: dict[str, Signal]) -> None:
        """One pipeline is searched, so the preset that suits the first image serves all."""
        variants = self.design.variants_for(frame)
        if self.design.by_preset:
            self.design = replace(self.design, variants=variants, by_preset=False)
        (variant,) = variants.values()
        self.pipeline, self.first, self.signals = variant.pipeline, frame, signals

    def _open(self, name: str) -> tuple[PreparedImage, Variant, dict[str, Pipeline], Metrics]:
        image, variants = prepare(name, self.design)
        (variant,) = variants.values()
        (seed,) = self.design.noise_seeds
        levels, frame = self.design.noise_levels.items(), image.frame
        noisy = {
            label: variant.noisy(level.model(frame), seed).at_iso(level.iso_for(frame))
            for label, level in levels
        }
        return image, variant, noisy, self.design.metrics


def _layouts(signals: dict[str, Signal]) -> dict[str, object]:
    return {slot: signal.layout for slot, signal in signals.items()}
