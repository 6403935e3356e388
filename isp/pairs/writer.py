"""One scene's clean and noisy files: what they are to be, and writing them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from isp.crops import Box
from isp.files import Drafts
from isp.formats.dng.held_noise import summed
from isp.formats.dng.writer import check_dng, levels_for, write_dng
from isp.formats.reading import read_quietly
from isp.formats.writing import prepared
from isp.metrics import psnr
from isp.notes import awaits_shading, no_effect, on_shading, true_notes
from isp.pairs.hand_held import Pose, views
from isp.pipeline import Pipeline
from isp.pipeline_file import to_text
from isp.unprocess import is_sensor_data, to_mosaic, to_sensor
from noise_models import IspError, NoiseModel, PoissonGaussian
from stages.core.frame import Frame
from stages.output.crop import Crop
from stages.raw.capture import Capture
from stages.raw.white_balance import WhiteBalance

#: Shots are made twice, for their levels and for their files, unless there are this few.
_SHOTS_KEPT = 4
#: Rounding to a DNG's codes moves a value by less than this.
_SAME_VALUE = 3e-4


@dataclass(frozen=True)
class CleanScene:
    """A clean mosaic, and a pipeline that develops it and all its noisy copies alike."""

    frame: Frame
    sensor: Capture
    rest: Pipeline
    #: The picture that the mosaic was made from, and the pipeline that was undone.
    origin: tuple[Frame, Pipeline] | None = None

    @classmethod
    def of(cls, frame: Frame, pipeline: Pipeline) -> "CleanScene":
        clean = to_mosaic(frame, pipeline).with_noise(None)
        check_dng(clean)
        captures = [stage for stage in pipeline if isinstance(stage, Capture)]
        rest = Pipeline(stage for stage in pipeline if stage not in captures)
        notes = [*true_notes(clean, rest), *on_shading(clean, rest)]
        if awaits_shading(clean) and not on_shading(clean, rest):
            notes.append("the DNGs keep the lens's dark corners; develop them with the profile")
        if any(capture.model for capture in captures):
            notes.append(
                no_effect("the noise of the pipeline's capture", "--add-noise replaces it")
            )
        # Measure on the clean frame, or noise would give each twin its own balance and exposure.
        stated = clean.camera.white_balance is not None
        rest = Pipeline(
            own if stated and isinstance(own, WhiteBalance) and own.gains == "as_shot" else settled
            for own, settled in zip(rest, rest.settled(clean))
        )
        if not stated and not clean.camera.monochrome:
            clean = clean.with_camera(white_balance=WhiteBalance().gains_for(clean))
        origin = None if is_sensor_data(frame) else (frame, pipeline)
        return cls(clean.with_camera(notes=tuple(notes)), (*captures, Capture())[0], rest, origin)

    def capture(self, model: NoiseModel, seed: int) -> Capture:
        return replace(self.sensor, model=model, seed=seed)

    def recipe(self, patch: Box | None, capture: Capture) -> str:
        """The pipeline that makes a noisy picture from the clean scene, as TOML."""
        pipeline = Pipeline([*([Crop(*patch)] if patch else []), capture, *self.rest])
        try:
            return to_text(pipeline)
        except IspError:  # It holds a function, which can only be described.
            return repr(pipeline)

    def is_in(self, clean_raw: Path, patch: Box | None) -> bool:
        """Whether a DNG holds this very scene."""
        try:
            stored = read_quietly(clean_raw)[0].data
        except IspError:
            return False
        own = self._part(patch).data
        return stored.shape == own.shape and np.allclose(stored, own, 1e-3, _SAME_VALUE)

    def write(
        self, drafts: Drafts, patch: Box | None, clean: Path, noisy: dict[Path, Capture]
    ) -> list[float]:
        """Write each DNG and a PNG beside it. Returns the PSNR of the noisy pictures."""
        part = self._part(patch)
        own_noise = part.camera.noise_profile
        part = part.with_camera(noise_profile=None)

        @lru_cache(_SHOTS_KEPT)
        def shot(path: Path) -> Frame:
            return noisy[path](part) if path in noisy else part

        levels = levels_for(map(shot, [clean, *noisy]))

        def store_raw(path: Path, held: NoiseModel | None) -> None:
            with drafts.path(path) as draft:
                write_dng(draft, shot(path).with_noise(held), levels)

        def store_picture(path: Path) -> float:
            picture = self.rest.run(shot(path))
            prepared(path.with_suffix(".png"), picture)(drafts)
            return psnr(reference.data, picture.data)

        reference = self.rest.run(part.with_noise(PoissonGaussian(0)))
        prepared(clean.with_suffix(".png"), reference)(drafts)
        store_raw(clean, own_noise)
        scores = []
        for path, capture in noisy.items():
            scores.append(store_picture(path))
            store_raw(path, summed(own_noise, capture.model))
        return scores

    def write_burst(
        self,
        drafts: Drafts,
        patch: Box | None,
        capture: Capture,
        poses: Sequence[Pose],
        paths: Sequence[Path],
    ) -> None:
        """A DNG for each pose, with new noise but the same fixed pattern and levels."""
        held = summed(self.frame.camera.noise_profile, capture.model)
        clean = self.frame.with_camera(noise_profile=None)

        def shots() -> Iterator[Frame]:
            return Pipeline([capture]).run_sequence(views(clean, self._colours, patch, poses))

        levels = levels_for(shots())
        for path, shot in zip(paths, shots()):
            with drafts.path(path) as draft:
                write_dng(draft, shot.with_noise(held), levels)

    @cached_property
    def _colours(self) -> Frame | None:
        return self.origin and to_sensor(*self.origin)

    def _part(self, patch: Box | None) -> Frame:
        return Crop(*patch)(self.frame) if patch else self.frame
