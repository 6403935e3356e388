"""One grammar for a denoising request, with one meaning in every command."""

import random
import shutil

import numpy as np
import pytest

import isp
from isp.placements import Placement
from isp.scenes import demo_shot
from noise_models import IspError, PoissonGaussian
from stages import Capture, HotPixels, JointDemosaic, Malvar, Menon, Quantize, RowNoise
from stages.demosaic.joint_network import shipped_network

MODEL = PoissonGaussian(1.5e-3, 2e-5)
STILL, PRODUCTION = isp.presets.still(), isp.presets.production()
REQUESTS = [
    "auto(strength=0.5)",
    "wavelet@capture+chroma-guided@ycbcr",
    "joint+chroma-wavelet@ycbcr",
]


def applied(request, pipeline=STILL, **how):
    return Placement.parse(request).apply(pipeline, **how)


def test_auto_replaces_a_default_malvar_and_keeps_any_other_demosaic():
    learned = STILL.replace("demosaic", JointDemosaic(strength=1.5))
    mended = learned.insert(RowNoise(threshold=0.15), after="capture")
    mended = mended.insert(HotPixels(), after="capture")
    assert applied("auto(strength=1.5)") == mended
    light = JointDemosaic(strength=1.5, fast=True)
    assert applied("auto-fast(strength=1.5)") == mended.replace("demosaic", light)
    assert applied("auto(strength=2)", learned)["demosaic"].strength == 3
    assert applied("row-noise+auto").slots == applied("auto").slots
    older = applied("Auto_BM3D")
    assert older["demosaic"] == Menon(compress=True) and len(older) == len(STILL) + 3

    class Own(Malvar):
        pass

    for stage in (Menon(), Own()):
        chosen = STILL.replace("demosaic", stage)
        for recipe in ("auto", "auto-bm3d"):
            assert applied(recipe, chosen) == applied("bm3d-tracked@capture", chosen)
    assert applied("auto", mosaic=False) == applied("bm3d-tracked@capture")


def test_develop_says_what_auto_did_to_a_pipeline_of_the_users():
    noisy = Capture(MODEL)(demo_shot(32, 32))
    for stage, note in [(Malvar(), "auto replaces Malvar()"), (Menon(), "auto keeps Menon()")]:
        picture = isp.develop(noisy, STILL.replace("demosaic", stage), denoise="auto")
        assert any(each.startswith(note) for each in picture.camera.notes)


def test_the_network_by_name_and_by_file():
    scaled = Placement.parse("Joint(strength=0.5)").scaled(3).apply(STILL)
    assert scaled == STILL.replace("demosaic", JointDemosaic(strength=1.5))
    assert applied("Joint_Fast") == STILL.replace("demosaic", JointDemosaic(fast=True))
    assert Placement.parse(JointDemosaic(fast=True)).label == "joint-fast"
    assert applied(shipped_network())["demosaic"].weights == shipped_network()


def test_parts_run_in_the_order_written_and_merging_goes_first():
    assert applied("tv@color+nlm@COLOR").slots[3:6] == ("color", "tv", "nlm")
    assert applied(["tv@color", "nlm@color"]) == applied("tv@color + none + nlm@color")
    assert applied("bm3d-tracked+merge").slots[:3] == ("capture", "merge", "bm3d-tracked")
    assert applied("auto", PRODUCTION, clip=True).slots[2:5] == ("row-noise", "defects", "merge")
    assert "merge" not in applied("auto+temporal", clip=True)


def test_what_follows_the_last_rounding_is_rounded_again():
    assert applied("tv@quantize").stages[-1] == Quantize(8, name="quantize_2")


def test_a_path_may_hold_the_grammars_own_signs(tmp_path):
    folder = tmp_path / "c++ @home"
    folder.mkdir()
    (folder / "signs.py").write_text("def keep(image, sigma):\n    return image\n")
    network = shutil.copy(shipped_network(), folder / "a+b.onnx")
    parts = Placement.parse(f"{network}+{folder}/signs.py:keep@color+tv").parts
    assert [part.slot for part in parts] == ["as demosaic", "color", ""]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ("joint@gamma", "replaces the demosaic stage"),
        ("joint(size=3)", "parameter"),
        ("auto(size=3)", "parameter"),
        ("auto_bm3d@gamma", "give it without @"),
        ("auto+joint", "each choose the demosaic stage"),
        ("tv@", "not a placement"),
        ("tv@color+", "not a placement"),
        ("tv@color@gamma", "not a placement"),
        ("tv@colr", "unknown slot"),
    ],
)
def test_every_command_refuses_a_bad_request_in_the_same_words(request_, message):
    shot = demo_shot(32, 32)
    for command in (
        lambda: isp.develop(Capture(MODEL)(shot), denoise=request_),
        lambda: isp.compare(shot, add_noise=MODEL, denoisers=request_),
        lambda: isp.optimize(shot, add_noise=MODEL, denoisers=request_),
    ):
        with pytest.raises(IspError, match=message):
            command()


@pytest.mark.parametrize("request_", REQUESTS)
def test_a_request_works_in_a_search_and_in_the_lab(request_):
    picture = isp.develop(demo_shot(64, 48))
    found = isp.optimize(picture, "production", add_noise=MODEL, denoisers=request_, trials=2)
    assert found.best.score > found.plain.score + 0.5
    assert found.trials[0].recipe.count("(") >= len(request_.split("+"))
    lab = isp.measure("production", MODEL, denoise=request_, shots=1)
    assert [str(stage) for stage in applied(request_, PRODUCTION)] == [*lab.stages.values()]


def drawn_request(draw, pipeline):
    colour = pipeline.slots[pipeline.slots.index("demosaic") :]
    parts = [
        f"wavelet(strength={draw.choice([0.5, 2])})@{draw.choice(pipeline.slots)}",
        f"guided@{draw.choice(pipeline.slots)}",
        f"chroma-guided@{draw.choice(colour)}",
        draw.choice(["auto", "auto(strength=0.5)", "auto-bm3d", "joint"]),
    ]
    return "+".join(draw.sample(parts, draw.randint(1, 3)))


@pytest.mark.filterwarnings("ignore::isp.IspWarning")
@pytest.mark.parametrize("seed", range(18))
def test_the_picture_that_a_study_scored_is_the_one_that_develop_writes(seed, tmp_path):
    draw = random.Random(seed)
    clean = demo_shot(64, 48, seed)
    presets = [STILL, isp.presets.cinema(), PRODUCTION, PRODUCTION.replace("demosaic", Menon())]
    # A study meters the clean frame, so that all its candidates get one exposure.
    pipeline = presets[seed % len(presets)].settled(clean)
    request = drawn_request(draw, pipeline)
    if seed % 3:
        isp.save_pipeline(pipeline, tmp_path / "own.toml")
        pipeline = tmp_path / "own.toml"
    noisy = Capture(MODEL, seed=seed)(clean).with_noise(None)
    scored = []

    def keep(reference, picture):
        scored.append(picture.copy())
        return isp.metrics.psnr(reference, picture)

    study = isp.compare(
        noisy,
        pipeline,
        denoisers=request,
        reference=clean,
        profile=MODEL,
        metric=keep,
        noise_budget=False,
        threads=1,
    )
    assert [row.error for row in study] == ["", ""], request
    developed = isp.develop(noisy, pipeline, denoise=request, profile=MODEL)
    np.testing.assert_array_equal(scored[-1], developed.data, request)
    assert not np.array_equal(scored[0], scored[-1])
    if study.verdicts[0].best.candidate.slot:
        best = study.save(tmp_path / "study").with_name("best.toml")
        again = isp.develop(noisy, best, profile=MODEL)
        np.testing.assert_array_equal(again.data, developed.data, request)


@pytest.mark.filterwarnings("error:.*failed")
def test_a_monochrome_search_leaves_out_the_defaults_that_need_colour(tmp_path):
    y, x = np.indices((32, 48))
    np.save(tmp_path / "mono.npy", (30000 + 9000 * np.sin(x / 7 + y / 5)).astype(np.uint16))
    mono = isp.read(tmp_path / "mono.npy", cfa="mono", bits=16, black=0, white=65535)
    found = isp.optimize(mono, "production", add_noise=MODEL, line_budget=8, trials=1)
    assert found.best.score > found.plain.score
