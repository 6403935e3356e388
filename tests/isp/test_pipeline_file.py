import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import isp
import stages
from isp.pipeline_file import from_text, to_text
from noise_models import PhysicalSensor, PoissonGaussian
from stages.denoisers.catalog import DENOISER_NAMES
from tests.dng_files import make_dng, smooth_counts

#: A stored file of format 1. It must load for ever, so it is never edited.
VERSION_1 = """\
format = 1

[[stage]]
type = "Capture"
model = { type = "PoissonGaussian", a = [0.001, 0.002, 0.003], b = 2e-05 }
seed = 7
clip = true

[[stage]]
type = "DefectivePixels"
known = [[3, 4]]

[[stage]]
type = "WhiteBalance"
gains = [2.0, 1.0, 1.5]

[[stage]]
type = "Menon"
refine = false

[[stage]]
type = "avtve"
strength = 1.5

[[stage]]
type = "Stabilized"
name = "second"
inner = { type = "VTV", iterations = 5 }

[[stage]]
type = "Exposure"
stops = -0.5

[[stage]]
type = "ColorCorrection"
matrix = [[1.5, -0.5, 0.0], [0.0, 1.0, 0.0], [0.0, -0.25, 1.25]]

[[stage]]
type = "Gamma"
gamma = "srgb"

[[stage]]
type = "JpegRoundTrip"
quality = 80
subsampling = "4:4:4"

[[stage]]
type = "Crop"
x = 1
y = 2
width = 8
height = 9
"""


def version_1():
    return isp.Pipeline(
        [
            stages.Capture(PoissonGaussian((1e-3, 2e-3, 3e-3), 2e-5), seed=7, clip=True),
            stages.DefectivePixels(known=[(3, 4)]),
            stages.WhiteBalance((2, 1, 1.5)),
            stages.Menon(refine=False),
            stages.AVTVE(strength=1.5),
            stages.Stabilized(stages.VTV(iterations=5), name="second"),
            stages.Exposure(-0.5),
            stages.ColorCorrection([[1.5, -0.5, 0], [0, 1, 0], [0, -0.25, 1.25]]),
            stages.Gamma("srgb"),
            stages.JpegRoundTrip(80, "4:4:4"),
            stages.Crop(1, 2, 8, 9),
        ]
    )


@pytest.mark.parametrize(
    "saved",
    [
        VERSION_1.encode(),
        VERSION_1.encode("utf-8-sig"),
        VERSION_1.replace("\n", "\r\n").encode("utf-16"),
        VERSION_1.replace("WhiteBalance", "white_balance").replace("seed", "Seed").encode(),
    ],
)
def test_version_1_loads_however_it_was_saved(tmp_path, saved):
    (tmp_path / "my pipeline é.TOML").write_bytes(saved)
    assert isp.load_pipeline(tmp_path / "my pipeline é.TOML") == version_1()


def test_saving_and_loading_changes_nothing(tmp_path):
    sensor = isp.Pipeline([stages.Capture(PhysicalSensor(800), name='a "b" \\ é\u200d\u3000')])
    numpy_values = isp.Pipeline([stages.Exposure(np.float32(0.5)), stages.Quantize(np.int64(9))])
    empty = isp.Pipeline([])
    for pipeline in (version_1(), isp.presets.cinema(), sensor, numpy_values, empty):
        isp.save_pipeline(pipeline, tmp_path / "a.toml")
        assert isp.load_pipeline(str(tmp_path / "a.toml")) == pipeline


@pytest.mark.parametrize("name", DENOISER_NAMES)
def test_every_denoiser_by_its_name(name):
    pipeline = from_text(f'[[stage]]\ntype = "{name}"\nstrength = 0.5')
    assert pipeline == isp.Pipeline([isp.denoiser(name, strength=0.5)])
    assert from_text(to_text(pipeline)) == pipeline


def test_every_built_in_stage():
    needs = {"inner": stages.TV(), "sigma": 0.1, "x": 0, "y": 0, "width": 4, "height": 4}
    needs |= {"isos": (100, 400), "rows": (stages.TV(), stages.TV(strength=2))}
    bases = {"Stage", "Demosaic", "Denoiser", "Wrapper", "FunctionDenoiser"}
    bases |= {"OnnxDenoiser", "ProgramDenoiser"}  # They need a file.
    kinds = [getattr(stages, name) for name in stages.__all__ if name not in bases]
    kinds = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, stages.Stage)]
    assert len(kinds) > 25
    for kind in kinds:
        stage = kind(**{key: needs[key] for key in kind.__match_args__ if key in needs})
        assert from_text(to_text(isp.Pipeline([stage])))[0] == stage


def test_presets_and_short_forms():
    assert isp.load_pipeline("Cinema") == isp.presets.cinema()
    with pytest.raises(isp.IspError, match="did you mean 'still'"):
        isp.load_pipeline("stil")
    short = from_text(
        'stage = [{ type = "Capture", model = "a=1e-3,b=1e-5" }, "Malvar",'
        ' { type = "Stabilized", inner = "tv" }]'
    )
    assert short["capture"].model == PoissonGaussian(1e-3, 1e-5)
    assert short[2].inner == stages.TV()
    assert from_text('stage = [{ type = "mf-vtv", iterations = 3 }]')[0].inner.iterations == 3


def test_a_users_stage_loads_only_when_handed_over():
    @dataclass(frozen=True)
    class Tint(stages.Stage):
        amount: float | None = 1.0

    pipeline = isp.Pipeline([Tint(None)])
    assert from_text(to_text(pipeline), extra=[Tint]) == pipeline
    with pytest.raises(isp.IspError, match="unknown type 'Tint'"):
        from_text(to_text(pipeline))


def test_a_file_runs_no_code(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("def run(image, sigma): return image")
    monkeypatch.syspath_prepend(tmp_path)
    for stage in (
        '"planted:run"',
        '"planted.run"',
        '{ type = "Stabilized", inner = "planted:run" }',
        '{ type = "FunctionDenoiser", function = "planted:run" }',
    ):
        with pytest.raises(isp.IspError, match="unknown type"):
            from_text(f"stage = [{stage}]")
    assert "planted" not in sys.modules
    with pytest.raises(isp.IspError, match="cannot hold a function"):
        to_text(isp.Pipeline([stages.FunctionDenoiser(lambda image, sigma: image)]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("strength", "strenght", "stage 5: unknown avtve setting 'strenght' (did you mean"),
        ('"Menon"', '"Menom"', "stage 4: unknown type 'Menom' (did you mean 'Menon'?)"),
        ('type = "Menon"', 'typ = "Menon"', "stage 4: has no type among its keys (typ, refine)"),
        ("[[stage]]", "[[stages]]", "unknown key 'stages'"),
        ("seed = 7", "seed =\xa07", "non-breaking spaces"),
        ("format = 1", "format = 2", "upgrade"),
        ("clip = true", 'clip = "no"', "true or false"),
        ("quality = 80", "quality = 800", "from 1 to 100"),
        ("x = 1\n", "", "missing a required argument: 'x'"),
        ('"Menon"\nrefine = false', '"LogC"', "needs linear light"),
        ("seed = 7", "seed = " + "[" * 5000, "nested too deeply"),
        ("seed = 7", "a." * 5000 + "b = 1", "nested too deeply"),
        ("seed = 7", "#" * 2**20, "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(VERSION_1.replace(old, new), "utf-8")
    with pytest.raises(isp.IspError) as caught:
        isp.load_pipeline(tmp_path / "a.toml")
    assert str(caught.value).startswith(f"{tmp_path / 'a.toml'}: ")
    assert cause in str(caught.value)


def test_the_example_in_the_docs_runs():
    page = (Path(__file__).parents[2] / "docs/pipelines.md").read_text("utf-8")
    pipeline = from_text(page.split("```toml")[1].split("```")[0])
    picture = pipeline.run(isp.to_mosaic(np.full((32, 32), 0.5)))
    assert picture.data.mean() == pytest.approx(0.5, abs=0.03)


def test_a_profile_is_found_beside_the_file(tmp_path):
    profile = (51041, "d", 2, (1e-4, 1e-6), True)
    make_dng(tmp_path / "camera.dng", smooth_counts(), tags=[profile])
    (tmp_path / "a.toml").write_text('[[stage]]\ntype = "Capture"\nmodel = "camera.dng"')
    assert isp.load_pipeline(tmp_path / "a.toml")[0].model == PoissonGaussian(1e-4, 1e-6)
