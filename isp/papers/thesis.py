"""The experiments of chapter 6 of Ghimpeteanu's thesis (Universitat Pompeu Fabra, 2017)."""

from collections.abc import Iterable, Sequence

import numpy as np

from isp import presets
from isp.papers.dataset import Dataset
from isp.papers.simulated_camera import PlacementScores, SimulatedCamera
from isp.papers.tables import Claim, ExperimentResult, Row, Table
from isp.study.data.rows import BASELINE
from stages import ABM3DE, LowComplexityBM3D

# The standard deviation of the noise in the finished pictures: Tables 6.1 and 6.4.
_STILL_LEVELS = (2.57, 3.4, 4.24, 5.82, 8.39)
_CINEMA_LEVELS = (3.32, 7.04, 10.9)

_NOTE = (
    "The thesis gives plots of its own photographs, and no figures. Here the sensor's noise is set "
    "so that the finished pictures have the thesis's standard deviations. Each strength, and the "
    "lambda of detail recovery, is tuned for each image, against the clean image through the same "
    "pipeline; the thesis has one lambda for each noise level."
)


def noise_models(dataset: Dataset) -> ExperimentResult:
    """Section 6.3."""
    camera, names = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS), ["bm3d", "nlm", "vtv"]
    white = _by_name(camera.white_noise(names))
    real = _by_name(camera.sensor_noise(names, "quantize"))
    tables = [
        _quality("Fig. 6.6, white noise", white, names, camera.levels),
        _quality("Fig. 6.6, sensor noise", real, names, camera.levels),
    ]
    gains = {f"{name} does worse on sensor noise": white[name] - real[name] for name in names}
    for kind, scores in (("white", white), ("sensor", real)):
        gains[f"On {kind} noise, nlm beats vtv"] = scores["nlm"] - scores["vtv"]
        gains[f"On {kind} noise, bm3d beats vtv"] = scores["bm3d"] - scores["vtv"]
    gains["On white noise, bm3d beats nlm"] = white["bm3d"] - white["nlm"]
    gains["On sensor noise the ranking changes: nlm beats bm3d"] = real["nlm"] - real["bm3d"]
    return ExperimentResult(
        tables, [Claim.test(*item, camera.levels) for item in gains.items()], [_NOTE]
    )


def local_methods(dataset: Dataset) -> ExperimentResult:
    """Section 6.4."""
    camera, names = (
        SimulatedCamera(dataset, presets.still(), _STILL_LEVELS),
        ["tv", "vtv", "avtv", "avtve"],
    )
    scores = _by_name(camera.sensor_noise(names, "demosaic"))
    table = _quality("Fig. 6.8, after demosaic", scores, names, camera.levels)
    return ExperimentResult([table], _beats(zip(names[1:], names), scores, camera.levels), [_NOTE])


def raw_against_output(dataset: Dataset) -> ExperimentResult:
    """Section 6.5."""
    camera = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS)
    local, *others = names = ["avtve@demosaic", "nlm@quantize", "bm3d@quantize"]
    scores = camera.sensor_noise(names)
    tables = [
        _quality("Fig. 6.10", scores.psnr, names, camera.levels),
        _times(scores, names, camera.levels),
    ]
    claims = _beats([(local, other) for other in others], scores.psnr, camera.levels)
    notes = [
        "The thesis has avtve first at all levels but the highest, where nlm is. On its machine "
        "avtve took 1.5 to 5 s, nlm 19 s and bm3d 31 s for 2 MP (Table 6.2).",
        _NOTE,
    ]
    return ExperimentResult(tables, claims, notes)


def placement(dataset: Dataset) -> ExperimentResult:
    """Section 6.6."""
    camera = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS)
    slots = [f"avtve@{slot}" for slot in camera.pipeline.slots]
    plain, local, stabilised, refined, twice = same_slot = [
        f"{name}@demosaic" for name in ("small-bm3d", "avtve", "abm3d", "abm3de", "abm3de-two")
    ]
    two = ABM3DE(two_images=True, name="abm3de-two")
    small = LowComplexityBM3D(name="small-bm3d")
    scores = camera.sensor_noise([*slots, small, stabilised, refined, two], "demosaic")
    tables = [
        _quality("Section 6.6.1", scores.psnr, slots, camera.levels),
        _quality("Fig. 6.14", scores.psnr, same_slot, camera.levels),
        _times(scores, same_slot[1:], camera.levels),
    ]
    pairs = [(local, f"avtve@{slot}") for slot in ("white_balance", "quantize")]
    pairs += [(stabilised, plain), (refined, stabilised), (local, stabilised), (refined, local)]
    pairs += [(twice, refined)]
    notes = [
        "On a mosaic avtve couples the four planes, where the thesis denoised each alone. "
        "small-bm3d is abm3d without the Anscombe transform, and abm3de-two finds its edges in a "
        "second image, as the thesis does. On the thesis's machine avtve took 1.5 to 5 s, abm3d "
        "5.2 s and abm3de-two 10.4 s for 2 MP (Table 6.3).",
        _NOTE,
    ]
    return ExperimentResult(tables, _beats(pairs, scores.psnr, camera.levels), notes)


def cinema(dataset: Dataset) -> ExperimentResult:
    """Section 6.7."""
    camera = SimulatedCamera(dataset, presets.cinema(), _CINEMA_LEVELS)
    local, stabilised, refined = early = ["avtve@exposure", "abm3d@exposure", "abm3de@exposure"]
    late = ["nlm@output", "bm3d@output"]
    scores = camera.sensor_noise([*early, *late]).psnr
    tables = [
        _quality("Fig. 6.16", scores, [local, *late], camera.levels),
        _quality("Fig. 6.17", scores, early, camera.levels),
    ]
    pairs = [(late[1], local), (refined, local), (refined, stabilised), (local, stabilised)]
    notes = [
        "The thesis has avtve ahead of abm3d only at the lowest level. Its noise was real, from an "
        "ALEXA; here it is simulated.",
        _NOTE,
    ]
    return ExperimentResult(tables, _beats(pairs, scores, camera.levels), notes)


def _by_name(scores: PlacementScores) -> dict[str, np.ndarray]:
    return {key.partition("@")[0]: values for key, values in scores.psnr.items()}


def _quality(
    title: str, scores: dict[str, np.ndarray], names: Sequence[str], levels: Sequence[float]
) -> Table:
    rows = (Row.mean(name, scores[name]) for name in (BASELINE, *names))
    return Table(f"{title}: PSNR, dB", tuple(levels), tuple(rows), plotted=True)


def _times(scores: PlacementScores, names: Sequence[str], levels: Sequence[float]) -> Table:
    rows = (Row.mean(name, 1000 * scores.seconds[name]) for name in names)
    return Table("ms for an image, one thread", tuple(levels), tuple(rows))


def _beats(
    pairs: Iterable[tuple[str, str]], scores: dict[str, np.ndarray], levels: Sequence[float]
) -> list[Claim]:
    return [
        Claim.test(f"{better} beats {worse}", scores[better] - scores[worse], levels)
        for better, worse in pairs
    ]
