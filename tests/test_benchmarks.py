import sys

import pytest

from benchmarks.__main__ import main
from benchmarks.measuring import in_turn


def test_a_missing_peer_is_reported_as_not_run(monkeypatch, capsys):
    monkeypatch.delenv("ISP_TEST_DATA", raising=False)
    monkeypatch.setitem(sys.modules, "bm3d", None)
    main(["bm3d"])
    assert "| bm3d is not installed | not run |" in capsys.readouterr().out.splitlines()[-1]


@pytest.mark.parametrize("arguments", [["bm4d"], ["--rounds", "0"], ["--images", "nowhere"]])
def test_bad_arguments_exit_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_jobs_take_turns():
    order = []
    in_turn(lambda: order.append("ours"), lambda: order.append("peer"), rounds=2)
    assert order == ["ours", "peer", "ours", "peer"]
