import json

import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry
from isp.pipeline_file import from_text
from noise_models import PoissonGaussian
from tests.ari_files import make_ari
from tests.dng_files import make_dng, smooth_counts

NOISE = "a=1e-3,b=2e-5"
COUNTS = smooth_counts(96, 128)


@pytest.fixture
def picture(tmp_path):
    return isp.write(tmp_path / "in/my scène.png", np.dstack([COUNTS, COUNTS // 2, COUNTS]) / 4095)


def test_a_pair_has_the_models_noise_and_develops_to_its_pictures(tmp_path, picture):
    (pair,) = isp.simulate(picture, tmp_path, add_noise=NOISE).pairs
    clean, noisy = isp.read(tmp_path / pair.clean_raw), isp.read(tmp_path / pair.noisy_raw)
    scaled = (noisy.data - clean.data) / np.sqrt(1e-3 * clean.data + 2e-5)
    assert scaled.var() == pytest.approx(1, abs=0.04)
    assert noisy.camera.noise_profile == isp.noise_model(NOISE)
    assert noisy.camera.black_level == clean.camera.black_level
    for raw, name in ((clean, pair.clean), (noisy, pair.noisy)):
        difference = isp.presets.still().run(raw).data - isp.read(tmp_path / name).data
        assert np.abs(difference).mean() < 0.1 / 255


def test_the_manifest_of_version_1_is_enough_to_make_a_pair_again(tmp_path, picture):
    result = isp.simulate([picture], tmp_path, add_noise=[NOISE, "iso:6400"], seed=3)
    manifest = json.loads(result.manifest.read_text())
    assert (manifest["format"], manifest["seed"], manifest["failures"]) == (1, 3, [])
    assert len(manifest["pairs"]) == 2
    for pair in manifest["pairs"]:
        files = {"clean", "noisy", "clean_raw", "noisy_raw"}
        assert pair.keys() == files | {
            "image",
            "source",
            "noise",
            "seed",
            "psnr",
            "pipeline",
            "notes",
        }
        again = from_text(pair["pipeline"]).run(isp.to_mosaic(isp.read(pair["source"])))
        clean, noisy = (isp.read(tmp_path / pair[key]).data for key in ("clean", "noisy"))
        np.testing.assert_allclose(again.data, noisy, atol=1e-6)
        assert pair["psnr"] == pytest.approx(
            -10 * np.log10(np.mean((clean - noisy) ** 2)), abs=0.01
        )


def test_one_seed_gives_one_set_and_each_image_its_own_noise(tmp_path, picture):
    def noisy(folder, seed):
        pairs = isp.simulate([picture] * 2, tmp_path / folder, add_noise=NOISE, seed=seed).pairs
        return [(tmp_path / folder / pair.noisy_raw).read_bytes() for pair in pairs]

    first = noisy("a", 0)
    assert first == noisy("b", 0)
    assert len({*first, *noisy("c", 1)}) == 4


@pytest.mark.parametrize("kind", ["ari", "linear", "mono", "dump"])
def test_every_kind_of_sensor_data(tmp_path, kind):
    path = tmp_path / ("x_128x96_12bit_RGGB.raw" if kind == "dump" else f"x.{kind}")
    if kind == "ari":
        make_ari(path, COUNTS // 3 + 256)
    elif kind == "dump":
        COUNTS.tofile(path)
    else:
        make_dng(path, COUNTS if kind == "mono" else np.dstack([COUNTS // 2] * 3), None)
    (pair,) = isp.simulate(path, tmp_path, add_noise="a=1e-5,b=1e-8").pairs
    pipeline = isp.presets.for_frame(isp.read(path))
    developed = pipeline.run(isp.read(tmp_path / pair.noisy_raw)).data
    assert np.abs(developed - isp.read(tmp_path / pair.noisy).data).mean() < 0.3 / 255


def test_a_batch_goes_on_past_a_bad_file(tmp_path, picture, cli):
    (picture.parent / "bad.NEF").write_text("nothing")
    result = cli("simulate", picture.parent, "--add-noise", NOISE, "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "bad.NEF" in result.err
    assert "my scène_noisy.png" in result.out
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert (len(manifest["pairs"]), len(manifest["failures"])) == (1, 1)


def test_a_bad_model_writes_nothing(tmp_path, picture, cli):
    result = cli("simulate", picture, "--add-noise", "a=much", "--out", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert not (tmp_path / "out").exists()


def test_no_input_is_overwritten(picture):
    other = isp.write(picture.with_name("my scène_clean.png"), COUNTS / 4095)
    before = other.read_bytes()
    with pytest.raises(isp.IspError, match="is an input"):
        isp.simulate(picture.parent, picture.parent, add_noise=NOISE)
    assert other.read_bytes() == before


def test_patches_draws_and_isos_are_all_in_the_manifest(tmp_path, picture, cli):
    options = ["--add-noise", "iso:200-12800,row_noise=0", "--patch", 48, "--patches", 3]
    assert cli("simulate", picture, "-o", tmp_path, *options, "--draws", 5).status == 0
    pairs = json.loads((tmp_path / "manifest.json").read_text())["pairs"]
    assert [pair["draw"] for pair in pairs] == [1, 2, 3, 4, 5] * 3
    assert len({pair["seed"] for pair in pairs}) == 15
    assert len({tuple(pair["patch"]) for pair in pairs}) == 3
    isos = [pair["iso"] for pair in pairs]
    assert 200 <= min(isos) < 800 < 3200 < max(isos) <= 12800
    scene = isp.to_mosaic(isp.read(picture))
    for pair in pairs[::4]:
        x, y, width, height = pair["patch"]
        clean, noisy = (isp.read(tmp_path / pair[key]).data for key in ("clean_raw", "noisy_raw"))
        np.testing.assert_allclose(clean, scene.data[y : y + height, x : x + width], atol=1e-4)
        variance = isp.noise_model(f"iso:{pair['iso']}").variance(clean, "RGGB")
        assert ((noisy - clean) ** 2 / variance).mean() == pytest.approx(1, abs=0.15)
        again = from_text(pair["pipeline"]).run(scene)
        np.testing.assert_allclose(again.data, isp.read(tmp_path / pair["noisy"]).data, atol=1e-6)


def test_production_twins_share_the_clean_scenes_exposure(tmp_path):
    dark = isp.Frame.from_mosaic(COUNTS / 4095 / 20, "RGGB")
    (pair,) = isp.simulate(dark, tmp_path, add_noise="b=1e-3", pipeline="production").pairs
    stops = from_text(pair.pipeline)["exposure"].stops
    assert stops == isp.presets.production().settled(dark)["exposure"].stops > 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"patches": 2}, "need a size"),
        ({"patch": 8}, "patch must be"),
        ({"patch": 100}, "too small"),
        ({"draws": 0}, "draws must be"),
        ({"draws": 10**6}, "limit"),
    ],
)
def test_impossible_sets_are_refused(tmp_path, picture, options, cause):
    with pytest.raises(isp.IspError, match=cause):
        isp.simulate(picture, tmp_path / "out", add_noise=NOISE, **options)
    assert not (tmp_path / "out").exists()


def test_a_range_of_a_profiles_isos(tmp_path, picture):
    def simulate(*isos):
        entries = [ProfileEntry(iso=iso, model=PoissonGaussian((iso or 1) * 1e-6)) for iso in isos]
        Profile(entries=tuple(entries)).save(tmp_path / "camera.json")
        noise = f"{tmp_path}/camera.json@100-1600"
        return isp.simulate(picture, tmp_path, add_noise=noise, patch=32, draws=3).pairs

    for pair in simulate(100, 1600):
        assert from_text(pair.pipeline)["capture"].model.a[1] == pytest.approx(pair.iso * 1e-6)
    with pytest.raises(isp.IspError, match="does not say at which ISO"):
        simulate(None)


def test_a_profiles_shading_stays_in_the_dngs_and_is_said_to(tmp_path):
    grey = isp.Frame.from_rgb(np.full((24, 24, 3), 0.5)).with_camera(lens_shading=[[1, 4]])
    (pair,) = isp.simulate(grey, tmp_path, add_noise=NOISE).pairs
    raw = isp.read(tmp_path / pair.clean_raw).data
    assert raw[0, 0] / raw[0, 22] > 3.5 and "dark corners" in pair.notes[-1]
    np.testing.assert_allclose(isp.read(tmp_path / pair.clean).data, 0.5, atol=0.01)
