import numpy as np
import pytest

from isp.study import Row
from isp.study.data.decision import decide
from isp.study.data.intervals import mean_interval

# Images differ far more than denoisers do, so only a paired interval can tell denoisers apart.
BASE = np.linspace(24, 38, 12)
WOBBLE = np.random.default_rng(1).normal(0, 1, 12)
WOBBLE -= WOBBLE.mean()


def verdict(*candidates, base=BASE):
    """Each candidate is (denoiser, slot, gains, seconds)."""
    rows = [
        Row(f"i{n}", "n", name, slot, 1.0, float(psnr), 0.9, 1.0, seconds, "still", 0)
        for name, slot, gains, seconds in [("none", "", 0, 0.0), *candidates]
        for n, psnr in enumerate(base + gains)
        if not np.isnan(psnr)
    ]
    return decide(rows, "n")


def test_a_small_steady_lead_is_clear():
    result = verdict(("a", "x", 3.3 + 0.1 * WOBBLE, 1.0), ("b", "x", 3, 1.0))
    assert result.headline == "Winner: a after x"
    lead = result.best.over(result.nearest)
    assert lead.mean == pytest.approx(0.3)
    assert 0.2 < lead.low < 0.3 < lead.high < 0.4
    assert "0.30 dB (95 % interval" in str(result)


def test_a_larger_lead_that_comes_and_goes_is_not():
    result = verdict(("a", "x", 3.4 + 2 * WOBBLE, 1.0), ("b", "x", 3, 1.0))
    assert result.headline.startswith("No clear winner")
    assert [tie.candidate.denoiser for tie in result.ties] == ["b"]


def test_a_negligible_lead_is_not_either():
    assert not verdict(("a", "x", 3.01, 1.0), ("b", "x", 3, 1.0)).clear


def test_slots_that_make_no_difference_share_the_win():
    result = verdict(("a", "x", 3.001, 1.0), ("a", "y", 3, 1.0), ("b", "x", 2, 1.0))
    assert result.headline == "Winner: a after x or y"
    assert result.nearest.candidate.denoiser == "b"


def test_no_denoising_can_win():
    assert verdict(("a", "x", -1, 1.0)).headline == "Winner: no denoising"


def test_failing_on_the_hard_images_does_not_win():
    result = verdict(("a", "x", np.where(BASE < 30, np.nan, 1), 1.0), ("b", "x", 2, 1.0))
    assert [item.candidate.denoiser for item in result.standings] == ["b", "none", "a"]
    assert result.standings[-1].gain.mean == pytest.approx(1)


def test_one_image_claims_no_interval():
    result = verdict(("a", "x", 3, 1.0), base=BASE[:1])
    assert result.headline == "Best on this image: a after x"
    assert result.best.gain.low is None


def test_the_time_budget_and_the_front():
    result = verdict(("a", "x", 3, 4.0), ("b", "x", 2, 0.5), ("c", "x", 1, 2.0))
    within = [result.within(seconds).candidate.denoiser for seconds in (0.1, 3, 4)]
    assert within == [item.candidate.denoiser for item in result.front] == ["none", "b", "a"]


@pytest.mark.parametrize("images", [2, 3, 5, 12])
def test_a_95_per_cent_interval_covers_the_true_mean_that_often(images):
    studies = np.random.default_rng(images).normal(0.3, 0.2, (2000, images))
    covered = [low < 0.3 < high for low, high in map(mean_interval, studies)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def against_both(scene_gains, against_scene=False):
    """Against the first reference, a leads b by 0.5 dB."""
    rows = [
        Row(f"i{n}", "n", name, slot, 1.0, psnr + gain, 0.9, 1.0, 1.0, other_score=float(other))
        for name, slot, gain, others in [
            ("none", "", 0, 0),
            ("a", "x", 3.5, 3),
            ("b", "y", 3, scene_gains),
        ]
        for n, (psnr, other) in enumerate(zip(BASE, BASE + others))
    ]
    return decide(rows, "n", against_scene=against_scene)


def test_a_winner_needs_both_references_to_agree():
    assert against_both(2.5).headline == "Winner: a after x"
    for undecided in (3.02, 2.7 + WOBBLE):
        result = against_both(undecided)
        assert (result.clear, result.headline) == (False, "No clear winner: a after x leads")
        assert "Against the true scene, its lead over b after y is" in str(result)


def test_if_the_references_disagree_the_headline_has_both_answers_and_the_reason():
    result = against_both(3.3)
    assert result.depends_on_reference and not result.clear
    assert result.headline == (
        "It depends on the reference: a after x leads against the pipeline's clean output, and "
        "b after y against the true scene, because only the scene counts demosaicing artefacts "
        "as errors"
    )
    assert "b after y is ahead of it by 0.30 dB" in str(result)
    assert "a after x leads against the true scene" in against_both(3.3, True).headline
