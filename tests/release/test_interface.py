"""Every release's names, parameters, commands and options are still there."""

import json
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import stages
from isp.cli.app import app
from tests.release.interface import (
    command_breaks,
    describe,
    describe_commands,
    object_breaks,
    python_breaks,
)

RECORDS = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.parent.name)
def released(request):
    return json.loads(request.param.read_text())


def test_python_interface_is_kept(released):
    assert list(python_breaks(released)) == []


def test_commands_are_kept(released):
    assert list(command_breaks(released["commands"], describe_commands(app))) == []


def test_guard_sees_a_name_that_is_no_longer_exported(released, monkeypatch):
    monkeypatch.setattr(stages, "__all__", [name for name in stages.__all__ if name != "Menon"])
    assert list(python_breaks(released)) == ["stages:Menon is no longer exported"]


def test_guard_sees_a_lost_or_newly_required_option(released):
    today = deepcopy(describe_commands(app))
    del today["compare"]["--tune"]
    today["demo"]["--out"]["required"] = True
    assert sorted(command_breaks(released["commands"], today)) == [
        "isp compare has lost --tune",
        "isp demo now requires --out",
    ]


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda x, y=1, w=0, *, z=2, more=3: 0, None),
        (lambda x, y=1, z=2: 0, None),
        (lambda x, y=1: 0, "f has lost its parameter z"),
        (lambda x, w=0, y=1, *, z=2: 0, "f takes y in another way"),
        (lambda x, *, y=1, z=2: 0, "f takes y in another way"),
        (lambda x, y=5, *, z=2: 0, "f has another default for y"),
        (lambda x, y=1, *, z=2, w: 0, "f now requires w"),
    ],
)
def test_guard_tells_a_break_from_an_addition(later, complaint):
    before = describe(lambda x, y=1, *, z=2: 0)
    assert list(object_breaks("f", before, describe(later))) == [complaint] * bool(complaint)


def test_guard_sees_a_lost_member():
    @dataclass(frozen=True)
    class Later(stages.Stage):
        gamma: float = 2.2
        clip: bool = field(default=True, kw_only=True)

    before = describe(stages.Gamma)
    before["members"]["curve"] = ["self POSITIONAL_OR_KEYWORD"]
    assert list(object_breaks("Gamma", before, describe(Later))) == ["Gamma has lost curve"]
