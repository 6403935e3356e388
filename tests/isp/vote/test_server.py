import json
from http.client import HTTPConnection

import numpy as np
import pytest

import isp
from isp import IspError, IspWarning
from isp.evaluation.windows import decode
from isp.vote import VotingServer, load_votes
from isp.vote.poll import Poll
from isp.vote.trials import STRENGTHS
from stages import Capture
from tests.isp.study.specimens import MODEL, mosaic


def ask(server, path, body=None, **headers):
    connection = HTTPConnection(*server.server_address)
    if body is None:
        connection.request("GET", path, headers=headers)
    else:
        connection.request(
            "POST", path, json.dumps(body), {"Content-Type": "application/json"} | headers
        )
    response = connection.getresponse()
    content = response.read()
    connection.close()
    return response.status, content


def begin(server, observer="ann"):
    return json.loads(ask(server, "/begin", {"observer": observer})[1])["trials"]


def test_a_vote_names_the_picture_that_was_seen_and_is_on_disk_at_once(serve, study, results):
    server = serve()
    ticket = begin(server)[0]["ticket"]
    seen = ask(server, f"/picture/{ticket}/1")[1]
    for _ in range(2):
        assert ask(server, "/vote", {"ticket": ticket, "choice": 1})[0] == 200
        assert len((study / "votes.jsonl").read_text().splitlines()) == 1
    (vote,) = load_votes(study)
    (crop,) = (crop for crop in results.gallery.crops if crop.webp == seen)
    assert (vote.image, vote.chosen) == (crop.image, crop.candidate.describe())
    (row,) = (r for r in results if (r.image, r.candidate) == (crop.image, crop.candidate))
    assert vote.psnr[1] == pytest.approx(row.psnr, abs=1e-3)


def test_the_page_is_told_no_names_and_the_order_is_random(serve):
    server = serve()
    assert not any(word in json.dumps(begin(server)) for word in ("tv", "blur", "image"))
    leftmost = {ask(server, f"/picture/{begin(server)[0]['ticket']}/0")[1] for _ in range(100)}
    assert len(leftmost) == 6  # Each of three candidates on each of two images.


def test_an_observer_goes_on_after_a_restart_and_a_torn_line(serve, study):
    server = serve()
    ask(server, "/vote", {"ticket": begin(server)[0]["ticket"], "choice": 0})
    with (study / "votes.jsonl").open("a") as file:
        file.write('{"format": 1, "obs')
    with pytest.warns(IspWarning, match="damaged"):
        server = serve()
        assert len(begin(server, "bob")) == 2
        (left,) = begin(server)
        ask(server, "/vote", {"ticket": left["ticket"], "choice": 0})
        assert len(load_votes(study)) == 2


def test_a_vote_that_cannot_be_written_is_not_acknowledged(serve, study):
    server = serve()
    vote = {"ticket": begin(server)[0]["ticket"], "choice": 0}
    (study / "votes.jsonl").mkdir()
    assert ask(server, "/vote", vote)[0] == 500
    (study / "votes.jsonl").rmdir()
    assert ask(server, "/vote", vote)[0] == 200
    assert len(load_votes(study)) == 1


def test_only_the_test_is_served_and_only_to_its_own_page(serve, study):
    server = serve()
    assert server.server_address[0] == "127.0.0.1"
    (study.parent / "other.txt").write_text("private")
    for path in ("/results.json", "/votes.jsonl", "/../other.txt", "/picture/../../other.txt"):
        assert ask(server, path)[0] == 404
    ticket = begin(server)[0]["ticket"]
    vote = {"ticket": ticket, "choice": 0}
    assert ask(server, "/", Host="elsewhere.invalid")[0] == 403
    assert ask(server, "/vote", vote, Origin="http://elsewhere.invalid")[0] == 403
    assert ask(server, f"/picture/{ticket}/3")[0] == 400
    wrong = [{"choice": 3}, {"choice": -1}, {"choice": True}, {"ticket": "0"}, {"ticket": []}]
    for body in [*(vote | change for change in wrong), [], "x" * 5000]:
        assert ask(server, "/vote", body)[0] == 400
    assert load_votes(study) == []


def test_adjusting_at_strength_1_gives_the_studys_own_picture(study, results):
    trial = Poll(study, "adjust", "tv@color").trials[0]
    crops = {
        c.candidate.describe(): c.webp
        for c in results.gallery.crops
        if c.image == trial.image and c.noise
    }
    assert trial.original == crops["no denoising"]
    assert trial.picture(STRENGTHS.index(1)) == crops["tv after color"]
    roughness = [np.abs(np.diff(decode(trial.picture(n)), axis=0)).mean() for n in (0, 8, 16)]
    assert roughness == sorted(roughness, reverse=True)


@pytest.mark.parametrize("kind", ["mosaic", "picture"])
def test_a_really_noisy_shot_can_be_adjusted(tmp_path, kind):
    clean = mosaic(0, 96, 96)
    shot = Capture(MODEL)(clean).with_noise(None)
    if kind == "picture":
        clean, shot = (isp.Frame.from_rgb(isp.presets.still().run(f).data) for f in (clean, shot))
    results = isp.compare(shot, denoisers="tv@quantize", reference=clean)
    results.save(tmp_path)
    (trial,) = Poll(tmp_path, "adjust", None).trials
    assert trial.picture(STRENGTHS.index(1)) == results.gallery.crops[-1].webp != trial.original


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": "tv,bm3d"}, "unknown candidate 'bm3d'"),
        ({"candidates": "tv"}, "no two results"),
        ({"candidates": "blur", "mode": "adjust"}, "--mode choose"),
        ({"mode": "rank"}, "unknown mode"),
        ({"port": 70000}, "port"),
    ],
)
def test_bad_options_are_refused(study, options, message):
    with pytest.raises(IspError, match=message):
        VotingServer(study, **options)


def test_the_command_refuses_a_taken_port_and_a_wrong_folder(serve, study, cli):
    taken = cli("vote", study, "--port", serve().server_address[1])
    assert (taken.status, "choose another with --port" in taken.err) == (2, True)
    wrong = cli("vote", study.parent)
    assert (wrong.status, "holds no results.json" in wrong.err) == (2, True)
    assert cli("vote", study, "--summary").out == "There are no votes yet.\n"
