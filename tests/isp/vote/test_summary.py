import pytest
from scipy.stats import binomtest

from isp import IspError, IspWarning
from isp.vote import Vote, load_votes, summarize
from isp.vote.ballots import append_vote


def vote(observer, trial, chosen, **changes):
    """PSNR favours a, and SSIM cannot tell b from c."""
    facts = {"time": "", "image": "i", "noise": "n", "window": "detail", "shown": ("a", "b", "c")}
    facts |= {"psnr": (31, 30, 29), "ssim": (0.8, 0.9, 0.9)} | changes
    return Vote(observer=str(observer), trial=str(trial), chosen=chosen, **facts)


def test_shares_and_agreement():
    votes = [vote(o, t, "a" if t < 6 else "b") for o in range(2) for t in range(8)]
    (poll,) = summarize(votes).preferences
    assert {name: share.mean for name, share in poll.shares.items()} == {
        "a": 0.75,
        "b": 0.25,
        "c": 0,
    }
    assert (poll.psnr_agreement.mean, poll.ssim_agreement.mean) == (0.75, 0.125)
    assert poll.observer_agreement.mean == 1
    assert (poll.shares["a"].low, poll.shares["a"].high) == pytest.approx((0.5, 0.95), abs=0.07)


def test_many_votes_of_observers_who_disagree_do_not_narrow_the_interval():
    votes = [vote(o, t, "ab"[o % 2]) for o in range(6) for t in range(100)]
    (poll,) = summarize(votes).preferences
    assert poll.shares["a"].high - poll.shares["a"].low > 0.6
    assert poll.observer_agreement.mean == 0


def test_strengths_average_geometrically():
    votes = [vote(0, s, "a", shown=("a",), psnr=(), ssim=(), strength=s) for s in (0.5, 8)]
    (item,) = summarize(votes).strengths
    assert item.strength.mean == pytest.approx(2)


def test_the_command_prints_the_summary(tmp_path, cli):
    for trial, chosen in enumerate("aaab"):
        append_vote(tmp_path, vote("ann", trial, chosen))
    append_vote(tmp_path, vote("ann", 9, "a", shown=("a",), psnr=(), ssim=(), strength=1.5))
    lines = [" ".join(line.split()) for line in cli("vote", tmp_path, "--summary").out.split("\n")]
    assert "Preference at noise n, 4 votes by 1 observer:" in lines
    assert any(line.startswith("choice had the best PSNR 75% (95 % interval") for line in lines)
    assert "a at noise n: 1.50, 1 vote" in lines


def test_a_vote_with_no_real_score_is_left_out(tmp_path):
    append_vote(tmp_path, vote("ann", 0, "a", psnr=(float("nan"), 1, 2)))
    with pytest.warns(IspWarning, match="damaged"):
        assert load_votes(tmp_path) == []


def test_newer_votes_are_refused(tmp_path):
    (tmp_path / "votes.jsonl").write_text('{"format": 2}\n')
    with pytest.raises(IspError, match=r"line 1: is format 2.*upgrade"):
        load_votes(tmp_path)


def test_observers_who_stop_early_weigh_as_much_as_their_votes():
    votes = [vote(o, t, "a") for o in range(2) for t in range(6)]
    votes += [vote(o, 0, "b") for o in range(2, 5)]
    (poll,) = summarize(votes).preferences
    assert poll.shares["a"].mean == poll.psnr_agreement.mean == 12 / 15
    assert poll.shares["a"].low < 0.5 < 0.8 < poll.shares["a"].high < 1


@pytest.mark.parametrize("hits", [0, 3, 8])
def test_few_observers_get_wilsons_interval(hits):
    (poll,) = summarize([vote(0, t, "a" if t < hits else "b") for t in range(8)]).preferences
    expected = binomtest(hits, 8).proportion_ci(method="wilson")
    assert (poll.shares["a"].low, poll.shares["a"].high) == pytest.approx(expected, abs=1e-4)


def test_spellings_of_one_name_are_one_observer():
    names = ["Zo\u00eb B", "zoe\u0308  b"]
    (poll,) = summarize([vote(name, t, "a") for t, name in enumerate(names)]).preferences
    assert poll.observers == 1
