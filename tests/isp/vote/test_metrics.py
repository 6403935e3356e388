"""Each metric is set against the votes, old ones too."""

import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import isp
from isp.evaluation.windows import decode
from isp.metrics import METRIC_NAMES
from isp.study.data.rows import Candidate
from isp.vote import load_votes, summarize
from isp.vote.ballots import append_vote
from isp.vote.candidates import pick_candidates
from isp.vote.poll import Poll

RELEASED = Path(__file__).parents[2] / "release/c1003bf/stored/study"


def vote_by(study, error):
    """As an observer who always picks the crop of the least error."""
    for trial in Poll(study, "choose", "tv, vtv@color, none").trials:
        trial = trial.shuffled()
        errors = [error(decode(each.reference), decode(each.webp)) for each in trial.options]
        append_vote(study, trial.vote("ann", errors.index(min(errors))))
    return load_votes(study)


@pytest.mark.parametrize(("name", "sign"), [("flip", 1), ("delta_e", 1), ("ssimulacra2", -1)])
def test_a_metric_agrees_with_an_observer_who_follows_it(study, name, sign):
    votes = vote_by(study, lambda *pair: sign * getattr(isp.metrics, name)(*pair))
    (poll,) = summarize(votes).preferences
    assert tuple(poll.agreements) == METRIC_NAMES
    assert poll.agreements[name].share.mean == 1


def test_your_own_metric_is_set_against_votes_already_cast(study, cli, monkeypatch):
    vote_by(study, lambda a, b: -abs(a - b).mean())
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (study / "contrary.py").write_text("def error(a, b): return abs(a - b).mean()")
    address = f"{study}/contrary.py:error"
    liked = f"{address}(higher_is_better=true, label=liking)"
    out = " ".join(
        cli("vote", study, "--summary", "--metric", address, "--metric", liked).out.split()
    )
    assert "best error 0%" in out and "best liking 100%" in out and "best FLIP" in out


def test_votes_on_other_crops_are_not_scored_anew(study, results):
    first, *rest = (replace(vote, scores={}) for vote in vote_by(study, isp.metrics.flip))
    (poll,) = summarize([replace(first, trial="earlier"), *rest], results=results).preferences
    assert (poll.agreements["flip"].votes, poll.agreements["flip"].share.mean) == (len(rest), 1)
    assert poll.agreements["psnr"].votes == len(rest) + 1


def test_the_releases_votes_get_every_metric(tmp_path, cli):
    study = shutil.copytree(RELEASED, tmp_path / "study")
    assert "choice had the best SSIMULACRA 2" in cli("vote", study, "--summary").out


@pytest.mark.parametrize("scores", [{"flip": [0.1]}, {"flip": None}, "flip", None])
def test_damaged_scores_cost_only_their_vote(study, scores):
    count = len(vote_by(study, isp.metrics.psnr))
    first, *rest = (study / "votes.jsonl").read_text().splitlines()
    damaged = json.dumps(json.loads(first) | {"scores": scores})
    (study / "votes.jsonl").write_text("\n".join([damaged, *rest]))
    with pytest.warns(isp.IspWarning, match="damaged"):
        assert len(load_votes(study)) == count - 1


def test_candidates_may_have_parameters():
    names = ("nlm(patch=3, strength=1e+0)", "nlm(patch=5, strength=0.8)", "odd (name")
    every = [Candidate("still", name, slot) for name in names[::-1] for slot in ("gamma", "color")]
    verdict = SimpleNamespace(standings=[SimpleNamespace(candidate=c) for c in every], equals=())
    wanted = [" NLM(strength=.8,patch=5) @ color", "nlm(patch=3, strength=1)@gamma"]
    assert pick_candidates(verdict, wanted) == [every[3], every[4]]
    with pytest.raises(isp.IspError, match="unknown candidate"):
        pick_candidates(verdict, ["nlm(patch=7)"])
