import json
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry, apply_profile, choose_noise, load_profile
from noise_models import PhysicalSensor, PoissonGaussian, Saturating

pytestmark = pytest.mark.filterwarnings("error")

VERSION_1 = Path(__file__).with_name("profile_v1.json")
LINE = PoissonGaussian(1.5e-3, 2e-5)


def test_version_1_is_read_and_written_as_it_was(tmp_path):
    profile = load_profile(VERSION_1)
    assert profile.model(100) == PoissonGaussian((1.1e-4, 1e-4, 1.2e-4), 2e-7)
    assert profile.model(1600).saturation == (1, 0.98, 1)
    profile.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == VERSION_1.read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "a=1@b.json"
    path.write_text(VERSION_1.read_text(), encoding, newline="\r\n")
    assert isp.noise_model(f"{path}@100") == isp.noise_model(VERSION_1, 100)


def test_interpolation_follows_a_physical_sensor():
    sensors = {iso: PhysicalSensor(iso) for iso in (100, 800, 6400)}
    ends = [
        ProfileEntry(iso, PoissonGaussian(sensors[iso].a, sensors[iso].b)) for iso in (6400, 100)
    ]
    between = Profile(ends).model(800)
    assert between.a + between.b == pytest.approx(sensors[800].a + sensors[800].b, rel=1e-9)


def test_extrapolation_warns():
    with pytest.warns(isp.IspWarning, match="scaled from ISO 1600"):
        assert isp.noise_model(f"{VERSION_1}@3200").a[1] == pytest.approx(3.2e-3)


def test_a_new_noise_fit_keeps_other_isos_and_the_colour():
    before = load_profile(VERSION_1)
    after = before.updated([ProfileEntry(100, LINE)])
    assert after.model(100) == LINE
    assert after.entries[1] == before.entries[1]
    assert after.color().color_matrix == before.color().color_matrix


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "upgrade"),
        ({"entries": []}, "at least one"),
        ({"entries": [{"a": 1e-3, "b": 0, "colour_matrix": []}]}, "mean 'color_matrix'"),
        ({"entries": 3}, "must be a list"),
        ({"entries": [{"a": 1e-3}]}, '"a" and "b"'),
        ({"entries": [{"a": "0,001", "b": 0}]}, "slope"),
        ({"entries": [{"a": 10**400, "b": 0}]}, "not a usable"),
        ({"entries": [{"a": 1e-3, "b": 0, "iso": -1}]}, "ISO"),
        ({"entries": [{"a": 1e-3, "b": 0, "iso": 100}] * 2}, "two entries"),
        ({"entries": [{"a": 1e-3, "b": 0, "color_matrix": [1, 2]}]}, "matrix"),
    ],
)
def test_faulty_profiles(tmp_path, change, message):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))
    with pytest.raises(isp.IspError, match=f"bad.json: .*{message}"):
        load_profile(path)


@pytest.mark.parametrize(
    "text", ["", "{", "[]", "[" * 99_999, '{"format": 1, "format": 1}'], ids=len
)
def test_files_that_are_no_profile(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(isp.IspError, match=r"bad\.json"):
        isp.noise_model(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("spec", "model"),
    [
        ("a=1.5e-3,b=2e-5", LINE),
        (" B = 2e-5, A = 0.0015 ", LINE),
        ("a=1e-3/2e-3/3e-3", PoissonGaussian((1e-3, 2e-3, 3e-3))),
        ("a=1e-3,b=0,knee=0.7", Saturating(1e-3, 0, 0.7)),
        ("ISO:3200", PhysicalSensor(3200)),
        ("iso:800,full_well=9000,bits=10", PhysicalSensor(800, full_well=9000, bits=10)),
    ],
)
def test_specs_and_their_labels(spec, model):
    assert isp.noise_model(spec) == isp.noise_model(str(model)) == isp.noise_model(model) == model


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("a=1,5e-3", "NAME=NUMBER"),
        ("a=-1", "slope"),
        ("a=nan", "slope"),
        ("b=-1", "negative"),
        ("a=1,a=2", "twice"),
        ("a=1,c=2", "unknown setting"),
        ("iso:0", "iso must be"),
        ("missing.json", "neither a file"),
        pytest.param("x" * 5000, "neither a file", id="long"),
        pytest.param(f"{VERSION_1}@high", "takes a profile and an ISO", id="word for ISO"),
        pytest.param(str(VERSION_1), "holds ISO 100, 1600", id="no ISO"),
        (3200, "not a noise model"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(isp.IspError, match=message):
        isp.noise_model(spec)


def test_a_profile_comes_before_the_tag_and_the_tag_before_an_estimate():
    plain = isp.Frame.from_mosaic(LINE.sample(np.full((128, 128), 0.2)), "RGGB", iso=100)
    tagged = plain.with_camera(noise_profile=PoissonGaussian(1e-5))
    assert choose_noise(tagged, VERSION_1) == (
        isp.noise_model(VERSION_1, 100),
        f"the profile {VERSION_1} at ISO 100",
    )
    assert choose_noise(tagged) == (PoissonGaussian(1e-5), "the file's NoiseProfile tag")
    model, origin = choose_noise(plain)
    assert "estimate" in origin
    assert model.sigma(0.2) == pytest.approx(LINE.sigma(0.2), rel=0.06)


@pytest.mark.parametrize(
    ("kind", "white", "slope"), [("NEF", 3200, 1.25e-4), ("NEF", 16000, 1e-4), ("DNG", 3200, 1e-4)]
)
def test_a_profile_follows_a_lowered_white_level_but_no_other_change_of_scale(kind, white, slope):
    frame = isp.Frame(np.zeros((2, 2)), "RGGB").with_camera(format=kind, iso=100, white_level=white)
    assert choose_noise(frame, VERSION_1)[0].a[1] == pytest.approx(slope)


def test_a_profiles_colour_fills_gaps_unless_told_to_override():
    frame = isp.Frame.from_mosaic(np.zeros((2, 2)), "RGGB", white_balance=(3, 1, 1), iso=1600)
    filled = apply_profile(frame, VERSION_1).camera
    assert (filled.white_balance, filled.color_matrix[0]) == ((3, 1, 1), (1.5, -0.4, -0.1))
    assert apply_profile(frame, VERSION_1, override=True).camera.white_balance == (2, 1, 1.5)
    assert apply_profile(frame, "iso:100") is frame


@pytest.mark.parametrize(
    ("spec", "a", "b"),
    [
        ("a=3.5,b=11.9,bits=12", 3.5 / 4095, 11.9 / 4095**2),
        ("bits=12 black=256 a=3.5 b=11.9", 3.5 / 3839, 11.9 / 3839**2),
        ("a=2,sigma=3,white=1000", 2e-3, 9e-6),
        ("sigma=25/255", 0, (25 / 255) ** 2),
        ("Sigma = 25; bits = 8", 0, (25 / 255) ** 2),
        ("\N{GREEK SMALL LETTER SIGMA}=2%", 0, 4e-4),
        ("a=3.5/4095", 3.5 / 4095, 0),
    ],
)
def test_models_in_other_units(spec, a, b):
    model = isp.noise_model(spec)
    assert model.a + model.b == pytest.approx((a,) * 3 + (b,) * 3)


@pytest.mark.parametrize("spec", ["ISO3200", "iso 3200", "ISO-3200", "iso_3200", " ISO=3200 "])
def test_an_iso_however_it_is_spelt(spec):
    assert isp.noise_model(spec) == PhysicalSensor(3200)


@pytest.mark.parametrize(
    "spec",
    [
        *("a=3.5,b=11.9", "sigma=25", "a=1e-3,b=-20", "a=1e-3,b=2e-5,bits=32"),
        PoissonGaussian(3.5, 11.9),
        Profile((ProfileEntry(None, PoissonGaussian(0.13, 0.4)),)),
    ],
    ids=str,
)
def test_an_absurd_model_is_named(spec):
    with pytest.warns(isp.IspWarning, match="is absurd"):
        isp.noise_model(spec)


def test_a_stored_negative_offset_is_kept_but_leaves_no_shadow_without_noise(tmp_path):
    path = tmp_path / "old.json"
    path.write_text('{"format": 1, "entries": [{"a": 2.2e-4, "b": -3.9e-6, "counts": 4095}]}')
    assert load_profile(path).entries[0].model.b[1] == -3.9e-6
    assert 1 < isp.noise_model(path).sigma(0) * 4095 < 3


def test_a_misspelt_key_is_named(tmp_path):
    path = tmp_path / "p.json"
    path.write_text(json.dumps(json.loads(VERSION_1.read_text()) | {"readings": {}, "by": "me"}))
    with pytest.warns(isp.IspWarning, match="did you mean 'reading'"):
        load_profile(path)


def test_only_a_profile_that_earlier_releases_cannot_read_has_a_later_format(tmp_path):
    entry = {"iso": 100, "a": 1e-4, "b": 1e-6}
    for more, version in [({}, 1), ({"shot": 9e-5, "prnu": 0.01}, 2)]:
        (tmp_path / "a.json").write_text(json.dumps({"format": version, "entries": [entry | more]}))
        load_profile(tmp_path / "a.json").save(tmp_path / "b.json")
        assert json.loads((tmp_path / "b.json").read_text())["format"] == version
        (tmp_path / "b.json").unlink()
