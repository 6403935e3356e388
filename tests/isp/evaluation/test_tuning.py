import math
from dataclasses import dataclass

import numpy as np
import pytest

import isp
from isp.evaluation.tuning import best_along, bracket_search, tune
from noise_models.errors import check_number
from stages import AVTVE, Capture, Denoiser, MovingFrame, Stabilized
from tests.isp.study.specimens import MODEL, mosaic


def hill(peak, steep_side=1.0):
    """PSNR as it really falls: like a parabola near the peak, and then levelling off."""

    def score(strength):
        distance = math.log2(strength / peak)
        return -5 * math.log1p((distance * (steep_side if distance > 0 else 1)) ** 2)

    return score


@pytest.mark.parametrize("steep_side", [0.5, 1, 1.5])
def test_the_search_reaches_the_peak_in_few_evaluations(steep_side):
    counts = []
    for peak in 2 ** np.linspace(-2.5, 2.5, 41):
        tried, score = [], hill(peak, steep_side)
        best = bracket_search(lambda s: tried.append(s) or score(s), 1.0)  # noqa: B023
        assert score(best) > -0.1
        assert len(set(tried)) == len(tried)
        counts.append(len(tried))
    assert np.mean(counts) < 7.5


def test_the_search_never_ends_worse_than_it_began():
    random = np.random.default_rng(0)
    for _ in range(100):
        seen = {}
        best = bracket_search(lambda s: seen.setdefault(s, random.normal()), 1.0)  # noqa: B023
        assert seen[best] >= seen[1.0]


@pytest.mark.parametrize("score", [math.log, lambda s: -s, lambda s: 0.0, lambda s: math.nan])
def test_a_score_with_no_peak_ends_within_bounds(score):
    assert 0 < bracket_search(score, 50.0) <= 100
    assert 0 < best_along(lambda strengths: map(score, strengths), 50.0) <= 100


@pytest.mark.parametrize("peak", [0.3, 1, 3])
def test_one_run_is_left_soon_after_its_peak(peak):
    reached = []
    best = best_along(lambda rising: (reached.append(s) or hill(peak)(s) for s in rising), 1.0)
    assert best == pytest.approx(peak, rel=0.1)
    assert 1 <= max(reached) <= max(1, 1.6 * peak)


@dataclass(frozen=True)
class Knobs(Denoiser):
    """Writes its settings into the frame."""

    knob: float = 0.01

    def __post_init__(self):
        super().__post_init__()
        check_number("knob", self.knob, 1e-4, 1)

    def tunable(self, frame):
        return {"knob": self.knob}

    def apply(self, frame):
        return frame.with_data(np.resize(np.float32([self.strength, self.knob]), frame.data.shape))


@pytest.mark.parametrize("peak", [1e-7, 5e-4, 0.01, 0.2])
def test_a_further_parameter_is_followed_along_a_ridge_and_within_its_range(peak):
    def quality(frame):
        strength, knob = frame.data[0, :2].tolist()
        return hill((0.01 / knob) ** 0.25)(strength) + hill(peak**0.25)(knob**0.25)

    best = tune(Knobs(), mosaic(), quality)
    assert best.parameters == {"knob": best.denoiser.knob}
    assert best.score == quality(best.run[0])
    assert best.score > -0.1 if peak > 1e-4 else 1e-4 <= best.denoiser.knob < 1e-3


def tuned_row(denoiser, **options):
    options |= {"add_noise": MODEL, "tune": True, "noise_budget": False}
    return isp.compare(mosaic(), denoisers=denoiser, **options).rows[1]


def test_tuning_finds_the_lambda_of_a_fine_scan_and_states_it():
    still, row = isp.presets.still(), tuned_row("avtve@demosaic")
    reference, rest = still.run(mosaic()), still.split("demosaic")[1]
    frame = still.replace("capture", Capture(MODEL)).run(mosaic(), "demosaic")

    def psnr(denoised):
        return isp.metrics.psnr(reference, rest.run(denoised))

    stated = isp.denoiser(f"avtve({row.parameters})", strength=row.strength)
    assert row.psnr == pytest.approx(psnr(stated(frame)), abs=1e-4)
    strengths = 2 ** np.linspace(-1, 3, 17)
    scan = [
        max(map(psnr, AVTVE(contrast=contrast).sweep(frame, strengths)))
        for contrast in np.geomspace(1e-7, 1e-2, 11)
    ]
    assert row.psnr > max(scan) - 0.05 > min(scan)


def test_a_lambda_that_is_given_stays():
    assert tuned_row("avtve(contrast=0.001)@demosaic").parameters == ""


def test_a_pair_states_the_parameters_of_each():
    assert tuned_row("vtv@capture+avtve@demosaic").parameters.startswith("second_contrast=")


def test_a_wrapper_hands_parameters_on_unless_it_changes_their_units():
    frame = Capture(MODEL)(mosaic())
    wrapper = MovingFrame(AVTVE())
    assert wrapper.tunable(frame) == AVTVE().tunable(frame) != {}
    assert wrapper.with_parameters({"contrast": 0.1}) == MovingFrame(AVTVE(contrast=0.1))
    assert Stabilized(AVTVE()).tunable(frame) == {}
