"""The thesis's test bed: clean mosaics, five noise levels, and denoisers tuned image by image."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

import numpy as np

from isp.metrics import psnr
from isp.papers.dataset import Dataset
from isp.papers.thesis_methods import thesis_method
from isp.pipeline import Pipeline
from isp.study import compare
from isp.study.data.rows import BASELINE, Row
from isp.unprocess import TYPICAL_GAINS, is_sensor_data, to_mosaic
from noise_models import IspError, Saturating
from stages import Capture, ColorCorrection, Denoiser, Frame, Quantize, WhiteNoise

SENSOR_NOTE = (
    "The thesis only plots its noise curves. Here they are scaled to give its standard deviations "
    "in the finished pictures. They are assumed to have 3 electrons of read noise, and to fall to "
    "zero from a white patch at 90 % of white. The noisy mosaic is not clipped or rounded."
)
_READ_ELECTRONS = 3
_KNEE = 0.9 / np.array(TYPICAL_GAINS)

_FIRST_VARIANCE, _LARGEST_VARIANCE = 1e-4, 0.05
_MOST_ROUNDS, _TOLERANCE = 20, 0.003


@dataclass(frozen=True)
class PlacementScores:
    """Arrays of shape (images, levels), by "NAME@SLOT" or "none"."""

    psnr: dict[str, np.ndarray]
    ssim: dict[str, np.ndarray]
    seconds: dict[str, np.ndarray]


class SimulatedCamera:
    """Shoots the dataset's images through `pipeline`, with noise of the given output `levels`."""

    def __init__(
        self, dataset: Dataset, pipeline: Pipeline, levels: Sequence[float], rolls_off: bool = True
    ) -> None:
        self.dataset, self.pipeline, self.levels = dataset, pipeline, levels
        self.rolls_off = rolls_off
        self.mosaics = dict(zip(dataset.sources, map(self._mosaic, dataset.frames())))
        for name, mosaic in self.mosaics.items():
            if mosaic.cfa is None:
                raise IspError(f"{name}: has no colour mosaic; give Bayer RAW files or pictures")
        self.references = self.shots(pipeline)

    def shots(self, pipeline: Pipeline) -> list[Frame]:
        return [pipeline.run(mosaic) for mosaic in self.mosaics.values()]

    def noise_level(self, shots: list[Frame]) -> float:
        """The mean standard deviation of their noise, on the 0..255 scale."""
        pairs = zip(self.references, shots)
        return float(np.mean([255 * 10 ** (-psnr(*pair) / 20) for pair in pairs]))

    def with_sensor_noise(self, gain: float) -> Pipeline:
        """The pipeline with the noise of section 6.2.2. One electron gives a signal of `gain`."""
        model = Saturating(gain, (_READ_ELECTRONS * gain) ** 2, _KNEE)
        capture = Capture(model if self.rolls_off else model.line, seed=self.dataset.seed)
        return self.pipeline.replace("capture", capture)

    def with_white_noise(self, variance: float) -> Pipeline:
        """The pipeline with white noise on its picture, which is then rounded to 8 bits again."""
        noise = WhiteNoise(variance**0.5, self.dataset.seed)
        return Pipeline([*self.pipeline, noise, Quantize(8, name="output")])

    def calibrate(self, noisy: Callable[[float], Pipeline], level: float) -> float:
        """The variance or gain at which the pictures of `noisy` have noise of this `level`."""
        variance = _FIRST_VARIANCE
        for _ in range(_MOST_ROUNDS):
            sigma = self.noise_level(self.shots(noisy(variance)))
            if abs(sigma - level) <= _TOLERANCE * level:
                return variance
            variance = min(variance * (level / max(sigma, 0.1)) ** 2, _LARGEST_VARIANCE)
        missed = f"noise of sigma {level:.3g} was wanted, and these images give {sigma:.3g}"
        self.dataset.reader.say([f"{missed}; use images with more mid-tones"])
        return variance

    def scores(
        self, noisy: Callable[[float], Pipeline], placements: Sequence[str]
    ) -> PlacementScores:
        """Tune and score each "NAME@SLOT" at each level."""
        by_slot: dict[str, list[str]] = defaultdict(list)
        for name, slot in (each.split("@") for each in dict.fromkeys(placements)):
            by_slot[slot].append(name)
        rows: dict[str, dict[tuple[str, int], Row]] = defaultdict(dict)
        done, total = 0, len(self.levels) * len(self.mosaics) * len(set(placements))
        for index, level in enumerate(self.levels):
            gain = self.calibrate(noisy, level)
            for slot, names in by_slot.items():
                self.dataset.progress(done, total)
                mosaic = slot in ("capture", "white_balance")
                methods = [thesis_method(name, gain, mosaic=mosaic) for name in names]
                tuned = self._study(noisy(gain), methods, slot)
                if len(self.mosaics) > 1 and (fixed := _with_one_lambda(methods, tuned)):
                    tuned += self._study(noisy(gain), fixed, slot)
                for row in tuned:
                    key = BASELINE if row.denoiser == BASELINE else f"{row.denoiser}@{slot}"
                    rows[key][row.image, index] = row
                done += len(self.mosaics) * len(names)
        self.dataset.progress(done, total)

        def column(score: str) -> dict[str, np.ndarray]:
            return {
                key: np.reshape(
                    [found[cell].score(score) or 0.0 for cell in sorted(found)],
                    (-1, len(self.levels)),
                )
                for key, found in rows.items()
            }

        return PlacementScores(column("psnr"), column("ssim"), column("seconds"))

    def _study(self, pipeline: Pipeline, methods: list[Denoiser], slot: str) -> list[Row]:
        results = compare(
            self.mosaics,
            pipeline,
            denoisers=methods,
            slots=slot,
            tune=True,
            store=self.dataset.store,
            noise_budget=False,
            curves=0,
        )
        for row in results.failures:
            raise IspError(f"{row.image}: {row.error}")
        self.dataset.warnings.extend(results.settings.warnings)
        return list(results.rows)

    def _mosaic(self, frame: Frame) -> Frame:
        """A picture is taken back through the matrix that will develop it."""
        color = self.pipeline["color"]
        if isinstance(color, ColorCorrection) and color.matrix and not is_sensor_data(frame):
            frame = frame.with_camera(color_matrix=color.matrix)
        return to_mosaic(frame, self.pipeline)


def _with_one_lambda(methods: list[Denoiser], rows: list[Row]) -> list[Denoiser]:
    """The methods that recover detail, each with the median of the images' best lambdas."""
    fixed = []
    for method in methods:
        tuned = [row.parameters for row in rows if row.denoiser == method.name and row.parameters]
        if lambdas := [float(each.removeprefix("contrast=")) for each in tuned]:
            fixed.append(method.with_parameters({"contrast": median_low(lambdas)}))
    return fixed
