"""The user's images, and the papers' way of adding white noise to them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from isp import presets
from isp.calibration.reader import Reader
from isp.evaluation.downscaling import downscaled, sampled
from isp.evaluation.inputs import Source
from isp.files import PathLike
from noise_models import IspError
from stages import Crop, Frame
from stages.core.ycbcr import LUMA_WEIGHTS

LEAST_SIDE = 32

#: Scores by name, for (clean, noisy, sigma) on the 0..1 scale.
Measure = Callable[[np.ndarray, np.ndarray, float], dict[str, float]]


@dataclass(frozen=True)
class Dataset:
    """The images of an experiment, with the settings that all experiments share."""

    sources: dict[str, Source]
    crop: int | None
    downscale: int
    seed: int
    store: PathLike | None
    #: It is called with the number of steps that are done, and their total.
    progress: Callable[[int, int], None]
    reader: Reader
    #: The warnings so far. Those that `reader` gives are added to it too.
    warnings: list[str]

    def frames(self) -> Iterator[Frame]:
        """Each image, or its central square."""
        for name, source in self.sources.items():
            frame = self.reader.open(source)
            if min(frame.width, frame.height) < (least := LEAST_SIDE * self.downscale):
                raise IspError(
                    f"{name}: {frame.width}x{frame.height} is too small to score; "
                    f"give at least {least}x{least} pixels"
                )
            if self.downscale > 1:
                small = downscaled(frame, self.downscale)
                frame = sampled(small, frame.cfa) if frame.cfa else small
            if self.crop is not None:
                frame = central_square(frame, self.crop)
            yield frame.with_noise(None)

    def under_white_noise(
        self, measure: Measure, levels: Sequence[float], *, grey: bool, halved: bool = False
    ) -> dict[str, np.ndarray]:
        """Each score as (images, levels). As in the papers, noisy images are clipped to 0..1."""
        scores = defaultdict(list)
        steps = len(self.sources) * len(levels)
        for number, frame in enumerate(self.frames()):
            clean = _picture(frame, grey, halved)
            for index, level in enumerate(levels):
                self.progress(number * len(levels) + index, steps)
                random = np.random.default_rng([self.seed, number, index])
                noise = random.standard_normal(clean.shape, np.float32) * np.float32(level / 255)
                noisy = np.clip(clean + noise, 0, 1)
                for name, score in measure(clean, noisy, level / 255).items():
                    scores[name].append(score)
        self.progress(steps, steps)
        return {name: np.reshape(values, (-1, len(levels))) for name, values in scores.items()}


def central_square(frame: Frame, side: int) -> Frame:
    width, height = min(side, frame.width), min(side, frame.height)
    return Crop((frame.width - width) // 2, (frame.height - height) // 2, width, height)(frame)


def _picture(frame: Frame, grey: bool, halved: bool) -> np.ndarray:
    if frame.encoding != "gamma":
        frame = presets.for_frame(frame).run(frame)
    picture = frame.data @ np.array(LUMA_WEIGHTS["bt601"], np.float32) if grey else frame.data
    if halved:
        even = picture[: len(picture) // 2 * 2, : picture.shape[1] // 2 * 2]
        picture = (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4
    return picture
