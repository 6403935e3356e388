"""The experiments of chapter 6 of Ghimpeteanu's thesis (Universitat Pompeu Fabra, 2017)."""

from collections.abc import Iterable, Sequence

import numpy as np

from isp import presets
from isp.papers.dataset import Dataset
from isp.papers.simulated_camera import SENSOR_NOTE, PlacementScores, SimulatedCamera
from isp.papers.tables import Claim, ExperimentResult, Row, Table
from isp.study.data.rows import BASELINE
from stages import ColorCorrection

# The standard deviation of the noise in the finished pictures: Tables 6.1 and 6.4.
_STILL_LEVELS = (2.57, 3.4, 4.24, 5.82, 8.39)
_CINEMA_LEVELS = (3.32, 7.04, 10.9)
#: Equation 6.9, from an ALEXA's colours to Rec. 709.
_CINEMA_MATRIX = ((1.9128, -0.7779, -0.1348), (-0.1054, 1.4353, -0.3299), (0.0492, -0.5537, 1.5046))

_TUNING_NOTE = (
    "As in the thesis, each strength is tuned for each image, against the clean image through the "
    "same pipeline. Descents have its dt of 0.001 and epsilon of 1e-6, but their last step may be "
    "shorter."
)
_PATCH_NOTE = (
    "nlm has its authors' published weights and table, but mirrors the borders. BM3D is this "
    "product's, whose settings differ from those of Lebrun's program, which the thesis ran."
)
_RECOVERY_NOTE = (
    "The thesis gives no scale for its Anscombe transform. Here the transform is fitted to the "
    "noise of each channel and continues below zero, and dt and epsilon are for a transformed "
    "white of 1. Detail recovery finds its edges in a second image, which is denoised at a fixed "
    "share of the strength and not tuned by itself. Its lambda is one for each noise level: the "
    "median of the images' best, where the thesis maximised the mean PSNR."
)


def noise_models(dataset: Dataset) -> ExperimentResult:
    """Section 6.3."""
    camera, names = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS), ["bm3d", "nlm", "vtv"]
    white = _by_name(camera.scores(camera.with_white_noise, _after("output", names)))
    real = _by_name(camera.scores(camera.with_sensor_noise, _after("quantize", names)))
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
    claims = [Claim.test(*item, camera.levels) for item in gains.items()]
    return ExperimentResult(tables, claims, [SENSOR_NOTE, _TUNING_NOTE, _PATCH_NOTE])


def local_methods(dataset: Dataset) -> ExperimentResult:
    """Section 6.4."""
    camera = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS)
    names = ["tv", "vtv", "avtv", "avtve"]
    scores = _by_name(camera.scores(camera.with_sensor_noise, _after("demosaic", names)))
    table = _quality("Fig. 6.8, after demosaic", scores, names, camera.levels)
    note = "For tv alone, the thesis has one number of steps for each noise level."
    notes = [SENSOR_NOTE, f"{_TUNING_NOTE} {note}", _RECOVERY_NOTE]
    return ExperimentResult([table], _beats(zip(names[1:], names), scores, camera.levels), notes)


def raw_against_output(dataset: Dataset) -> ExperimentResult:
    """Section 6.5."""
    camera = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS)
    local, *others = names = ["avtve@demosaic", "nlm@quantize", "bm3d@quantize"]
    scores = camera.scores(camera.with_sensor_noise, names)
    tables = [
        _quality("Fig. 6.10", scores.psnr, names, camera.levels),
        _times("Table 6.2", scores, names, camera.levels),
    ]
    claims = _beats([(local, other) for other in others], scores.psnr, camera.levels)
    note = (
        "The thesis has avtve first at all levels but the highest, where nlm is. On its machine "
        "avtve took 1.5 to 5 s, nlm 19 s and bm3d 31 s for 2 MP."
    )
    notes = [note, SENSOR_NOTE, _TUNING_NOTE, _PATCH_NOTE, _RECOVERY_NOTE]
    return ExperimentResult(tables, claims, notes)


def placement(dataset: Dataset) -> ExperimentResult:
    """Section 6.6."""
    camera = SimulatedCamera(dataset, presets.still(), _STILL_LEVELS)
    slots = [f"avtve@{slot}" for slot in camera.pipeline.slots]
    same_slot = _after("demosaic", ["small-bm3d", "avtve", "abm3d", "abm3de"])
    plain, local, stabilised, refined = same_slot
    scores = camera.scores(camera.with_sensor_noise, [*slots, *same_slot])
    tables = [
        _quality("Section 6.6.1", scores.psnr, slots, camera.levels),
        _quality("Fig. 6.14", scores.psnr, same_slot, camera.levels),
        _times("Table 6.3", scores, same_slot[1:], camera.levels),
    ]
    pairs = [(local, f"avtve@{slot}") for slot in ("white_balance", "quantize")]
    pairs += [(stabilised, plain), (refined, stabilised)]
    pairs += [(local, plain), (local, stabilised), (refined, local)]
    note = (
        "The thesis tries avtve only on the mosaic and after demosaic. On a mosaic each plane of "
        "equation 6.7 descends alone, as there, but the planes share their edges for detail "
        "recovery. small-bm3d is abm3d without the Anscombe transform; its groups of 8 are our "
        "choice. On the thesis's machine avtve took 1.5 to 5 s, abm3d 5.2 s and abm3de 10.4 s for "
        "2 MP, with Lebrun's BM3D in place of this product's."
    )
    notes = [note, SENSOR_NOTE, _TUNING_NOTE, _RECOVERY_NOTE]
    return ExperimentResult(tables, _beats(pairs, scores.psnr, camera.levels), notes)


def cinema(dataset: Dataset) -> ExperimentResult:
    """Section 6.7."""
    pipeline = presets.cinema().replace("color", ColorCorrection(_CINEMA_MATRIX))
    camera = SimulatedCamera(dataset, pipeline, _CINEMA_LEVELS, rolls_off=False)
    local, stabilised, refined = early = _after("exposure", ["avtve", "abm3d", "abm3de"])
    late = _after("output", ["nlm", "bm3d"])
    scores = camera.scores(camera.with_sensor_noise, [*early, *late])
    ssim = (Row.mean(name, 100 * scores.ssim[name]) for name in (BASELINE, *early, *late))
    tables = [
        _quality("Fig. 6.16", scores.psnr, [local, *late], camera.levels),
        _quality("Fig. 6.17", scores.psnr, early, camera.levels),
        Table("Section 6.7.2: SSIM x 100", tuple(camera.levels), tuple(ssim)),
        _times("Table 6.4", scores, early, camera.levels),
    ]
    pairs = [(late[1], local), (refined, local), (refined, stabilised), (local, stabilised)]
    note = (
        "The thesis has avtve ahead of abm3d only at the lowest level, and prints no SSIM. Its "
        "noise was an ALEXA's real noise; here it is simulated, with 3 electrons of read noise. "
        "Every image goes through the matrix of equation 6.9. Only ARRIRAW frames get the gain of "
        "equation 6.8, with ARRI's divisor of 65535. On the thesis's machine avtve took 36 to 68 "
        "ms, abm3d 70 ms and abm3de 140 ms for 100x200 pixels."
    )
    notes = [note, _TUNING_NOTE, _PATCH_NOTE, _RECOVERY_NOTE]
    return ExperimentResult(tables, _beats(pairs, scores.psnr, camera.levels), notes)


def _after(slot: str, names: Sequence[str]) -> list[str]:
    return [f"{name}@{slot}" for name in names]


def _by_name(scores: PlacementScores) -> dict[str, np.ndarray]:
    return {key.partition("@")[0]: values for key, values in scores.psnr.items()}


def _quality(
    title: str, scores: dict[str, np.ndarray], names: Sequence[str], levels: Sequence[float]
) -> Table:
    rows = (Row.mean(name, scores[name]) for name in (BASELINE, *names))
    return Table(f"{title}: PSNR, dB", tuple(levels), tuple(rows), plotted=True)


def _times(
    title: str, scores: PlacementScores, names: Sequence[str], levels: Sequence[float]
) -> Table:
    rows = (Row.mean(name, 1000 * scores.seconds[name]) for name in names)
    return Table(f"{title}: ms for an image, one thread", tuple(levels), tuple(rows))


def _beats(
    pairs: Iterable[tuple[str, str]], scores: dict[str, np.ndarray], levels: Sequence[float]
) -> list[Claim]:
    return [
        Claim.test(f"{better} beats {worse}", scores[better] - scores[worse], levels)
        for better, worse in pairs
    ]
