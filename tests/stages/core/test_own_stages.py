"""A user's stage keeps its settings, however its class is written."""

import copy
import pickle
import sys
import threading
import time
from dataclasses import InitVar, dataclass
from functools import cached_property

import numpy as np
import pytest

import isp
import stages
from isp.evaluation.fingerprint import fingerprint
from isp.pipeline_file import from_text, to_text
from noise_models import IspError
from stages import Capture, Denoiser, Frame, Gamma, JointDemosaic, Malvar, Stage, WhiteNoise
from tests.isp.study.specimens import MODEL, Blur, mosaic

GREY = Frame(np.full((4, 4, 3), 0.5))
STILL = isp.presets.still()


class Scaling(Stage):
    def apply(self, frame):
        return frame.with_data(frame.data * np.float32(self.k))


class WithSuper(Scaling):
    def __init__(self, k=1.0, name=""):
        super().__init__(name=name)
        self.k = k


class WithoutSuper(Scaling):
    def __init__(self, k):
        self.k = k
        self.name = "gain"


class WithSlots(Scaling):
    __slots__ = ("k",)

    def __init__(self, k=1.0):
        self.k = k


@dataclass(frozen=True, slots=True)
class DataclassWithSlots(Scaling):
    k: float = 1.0


@dataclass
class Mutable:
    k: float = 1.0


class WithMutableDataclass(Mutable, Scaling):
    pass


@dataclass(frozen=True)
class WithInitVar(Scaling):
    factor: InitVar[float]

    def __post_init__(self, factor):
        super().__post_init__()
        object.__setattr__(self, "k", factor)


class WithPrivateName(Scaling):
    def __init__(self, k=1.0):
        self._k = k

    @cached_property
    def k(self):
        return self._k


class WithArray(Scaling):
    def __init__(self, k):
        self.k = np.ones(3) * k


@dataclass(frozen=True)
class DataclassWithArray(Scaling):
    k: np.ndarray


class OfBuiltIn(Gamma):
    def __init__(self, k=1.0, **settings):
        super().__init__(**settings)
        self.k = k

    apply = Scaling.apply


class OfDenoiser(Denoiser):
    def __init__(self, k=1.0, strength=1.0):
        self.k, self.strength, self.radius = k, strength, round(4 * strength)

    apply = Scaling.apply


STORABLE = [WithSuper, WithoutSuper, WithSlots, DataclassWithSlots, WithMutableDataclass]
STORABLE += [WithArray, DataclassWithArray, OfBuiltIn, OfDenoiser]
KINDS = [*STORABLE, WithInitVar, WithPrivateName]


def make(kind, k):
    return kind(np.full(3, k) if kind is DataclassWithArray else k)


@pytest.mark.parametrize("kind", KINDS)
def test_settings_tell_stages_apart_and_outlive_every_copy(kind):
    dim, same, other = (make(kind, k) for k in (0.25, 0.25, 0.75))
    assert dim(GREY).data.max() == 0.125
    assert dim == same != other and len({dim, same, other}) == 2
    assert fingerprint(dim) == fingerprint(same) != fingerprint(other)
    assert "0.25" in repr(dim) and "0.25" in str(dim)
    pickled = pickle.loads(pickle.dumps(dim))
    assert pickled == dim == copy.deepcopy(dim)
    placed = isp.Pipeline([other]).replace(other.name or other.default_name(), dim)
    for each in (pickled, dim.named("dim"), dim.changed(), dim.reseeded(1), placed[0]):
        assert each(GREY).data.max() == 0.125


@pytest.mark.parametrize("kind", KINDS)
def test_a_pipeline_file_holds_the_stage_or_says_that_it_cannot(kind):
    pipeline = isp.Pipeline([make(kind, 0.25).named("dim")])
    if kind in STORABLE:
        assert from_text(to_text(pipeline), extra=[kind]) == pipeline
    else:
        with pytest.raises(IspError, match="build it in Python"):
            to_text(pipeline)


def test_a_change_is_checked_and_what_follows_from_it_is_derived_again():
    stage = OfDenoiser(0.25)
    stage.note = "added later"
    stronger = stage.at_strength(2)
    assert (stronger.k, stronger.radius, stronger.note, stage.radius) == (0.25, 8, "added later", 4)
    assert stages.Stabilized(stage).with_parameters({"k": 3}).inner.k == 3
    assert WithPrivateName(2).changed(_k=3).k == 3
    with pytest.raises(IspError, match="strength must be"):
        stage.at_strength(-1)
    with pytest.raises(IspError, match="did you mean 'gamma'"):
        Gamma().changed(gama=2)


def test_pipelines_that_differ_in_such_a_setting_score_as_they_do_alone():
    def scores(pipelines):
        settings = {"denoisers": Blur(), "slots": "demosaic", "add_noise": MODEL, "curves": 0}
        return [row.psnr for row in isp.compare(mosaic(), pipelines, **settings)]

    lines = {k: STILL.insert(WithSuper(float(k)), after="capture") for k in ("1", "0.25")}
    assert scores(lines) == scores(lines["1"]) + scores(lines["0.25"])


def test_a_promise_is_not_inherited_by_code_that_may_break_it():
    class Renamed(Gamma):
        role = "curve"

    class Restated(OfBuiltIn):
        uniform = True

    class Mixin:
        apply = Scaling.apply

    class Mixed(Mixin, stages.LensShading):
        pass

    class Nearest(Malvar):
        def interpolate(self, mosaic, cfa):
            return np.dstack([mosaic] * 3)

    def promises(stage):
        return stage.uniform, stage.scale_free, stage.reach(GREY.camera)

    assert promises(Renamed()) == (True, True, 0)
    assert promises(OfBuiltIn()) == promises(OfDenoiser()) == (False, False, None)
    assert promises(Mixed()) == (False, False, None)
    assert promises(Restated()) == promises(Nearest()) == (True, True, None)
    assert JointDemosaic().uniform and stages.LogC().uniform and stages.Merge().uniform


class Grain(Stage):
    def __init__(self, seed=0):
        self.seed = seed

    def adds_noise(self):
        return True

    def apply(self, frame):
        return WhiteNoise(0.02, self.seed)(frame)


@dataclass(frozen=True)
class Dither(Stage):
    seed: int = 0


def test_what_is_left_without_noise_and_without_denoising():
    joint = JointDemosaic(name="net")
    full = isp.Pipeline([Capture(MODEL), Grain(), Blur(), joint, Dither(), WhiteNoise(0.1)])
    assert full.without_noise() == isp.Pipeline([Capture(), joint, Dither()])
    assert full.without_denoising() == full.remove("blur").replace("net", Malvar())
    seeded = full.without_noise().insert(Grain()).with_noise(MODEL, 7)
    assert (seeded[0], seeded["dither"].seed) == (Capture(MODEL, 7), 0)
    assert seeded["grain"].seed == 7 + 2**32
    with pytest.raises(IspError, match="no Capture"):
        isp.Pipeline([Grain()]).with_noise(MODEL, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows always uses the wall clock.")
def test_only_a_stage_that_says_so_is_timed_by_its_thread():
    class Threaded(stages.Wavelet):
        __module__ = "stages.denoisers.block"

    for name in ("joint", *stages.denoisers.catalog.DENOISER_NAMES, "luma-tv", "merge"):
        stage = JointDemosaic() if name == "joint" else isp.denoiser(name)
        assert stage.timing_clock() is time.thread_time, name
    function = stages.FunctionDenoiser(lambda array, sigma: threading.Event().wait(sigma))
    for stage in (Threaded(), stages.Stabilized(Threaded()), function):
        assert stage.timing_clock() is time.perf_counter
