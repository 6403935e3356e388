"""Figure 6.5 of the thesis: real noise beside three kinds of synthetic noise."""

from dataclasses import replace

import numpy as np

from isp import presets
from isp.evaluation.reference_burst import ReferenceBurst
from isp.papers.dataset import Dataset, central_square
from isp.papers.simulated_camera import SENSOR_NOTE, SimulatedCamera
from isp.papers.tables import Claim, ExperimentResult, Row, Table
from isp.pipeline import Pipeline
from noise_models import NoiseModel, PoissonGaussian
from stages import Capture, Frame

_REAL, _MODEL = "(a) real noise", "(b) the model, on the RAW"
_ON_RAW, _ON_OUTPUT = "(c) constant, on the RAW", "(d) constant, on the output"
_ISO_3200_LEVEL = 8.39
_SHOWN_SIDE = 192
#: Shots of one scene differ by less than this share of their mean level, in 8x8 thumbnails.
_MOST_CHANGE = 0.15


def comparison(dataset: Dataset) -> ExperimentResult:
    """Section 6.2.3. The pictures show the first image."""
    frames, pipeline = list(dataset.frames()), presets.still()

    def capturing(model: NoiseModel) -> Pipeline:
        return pipeline.replace("capture", Capture(model, seed=dataset.seed))

    if is_burst := _is_burst(frames):
        mean, _ = ReferenceBurst(lambda: iter(frames)).truth_for(frames[0])
        dataset = replace(dataset, sources={"mean": mean}, crop=None, downscale=1)
    camera = SimulatedCamera(dataset, pipeline, ())
    if is_burst:
        model, origin = dataset.reader.choose_noise(frames[0])
        shots = {_REAL: [pipeline.run(frames[0])], _MODEL: camera.shots(capturing(model))}
        note = (
            f"The clean image is the mean of {len(frames)} shots; the thesis has 30. (a) is the "
            "first shot, and its figures allow for its own share in that mean. Motion that could "
            f"not be aligned adds to them. The model is {model}, from {origin}, not a chart."
        )
    else:
        gain = camera.calibrate(camera.with_sensor_noise, _ISO_3200_LEVEL)
        shots = {_MODEL: camera.shots(camera.with_sensor_noise(gain))}
        note = f"(a), the real noise, is missing: it needs RAW shots of one scene. {SENSOR_NOTE}"
    level = camera.noise_level(shots[_MODEL])
    for label, noisy in (
        (_ON_RAW, lambda variance: capturing(PoissonGaussian(0, variance))),
        (_ON_OUTPUT, camera.with_white_noise),
    ):
        shots[label] = camera.shots(noisy(camera.calibrate(noisy, level)))

    noise = {
        key: np.array([*map(_by_tone, camera.references, each)]) for key, each in shots.items()
    }
    if is_burst:
        noise[_REAL] *= (len(frames) / (len(frames) - 1)) ** 0.5
    tables = [
        Table(
            f"Fig. 6.5: noise in the {tone} third, 0..255",
            (level,),
            tuple(Row.mean(label, each[:, [index]]) for label, each in noise.items()),
        )
        for index, tone in enumerate(("darkest", "brightest"))
    ]
    excess = {label: each - noise.get(_REAL, noise[_MODEL]) for label, each in noise.items()}
    gains = {
        "(c) is too noisy in dark parts": excess[_ON_RAW][:, :1],
        "(c) is too clean in bright parts": -excess[_ON_RAW][:, 1:],
    }
    for label in (_ON_RAW, _ON_OUTPUT) if is_burst else ():
        nearer = abs(excess[label]) - abs(excess[_MODEL])
        gains[f"(b) is nearer to (a) than {label[:3]} is"] = nearer.mean(axis=1, keepdims=True)
    return ExperimentResult(
        tables,
        [Claim.test(*item, (level,)) for item in gains.items()],
        [note, "(c) and (d) have the standard deviation of (b); the thesis matched them by eye."],
        tuple((key, central_square(each[0], _SHOWN_SIDE).data) for key, each in shots.items()),
    )


def _is_burst(frames: list[Frame]) -> bool:
    import cv2

    if len(frames) < 2 or not frames[0].cfa or len({(f.data.shape, f.cfa) for f in frames}) > 1:
        return False
    first, *others = (cv2.resize(f.data, (8, 8), interpolation=cv2.INTER_AREA) for f in frames)
    return all(abs(other - first).mean() < _MOST_CHANGE * first.mean() for other in others)


def _by_tone(clean: Frame, noisy: Frame) -> list[float]:
    """The standard deviation of the noise in the darkest and the brightest third of the pixels."""
    squares = np.square(noisy.data - clean.data).mean(axis=2).ravel()
    dark, _, bright = np.array_split(squares[clean.data.mean(axis=2).argsort(axis=None)], 3)
    return [255 * float(each.mean()) ** 0.5 for each in (dark, bright)]
