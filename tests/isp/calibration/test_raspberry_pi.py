import json
import os
from pathlib import Path

import numpy as np
import pytest

import isp
from isp.calibration import load_profile

WARM, COOL = np.eye(3), np.array([[2, -0.6, -0.4], [-0.2, 1.6, -0.4], [0, -0.8, 1.8]])
#: The place of each of 16 cells' centres across the sensor, from 0 to 1, in 12 rows.
ACROSS = np.tile((np.arange(16) + 0.5) / 16, 12)
PARTS = {
    "rpi.black_level": {"black_level": 4096, "black_level_b": 4160},
    "rpi.noise": {"reference_constant": 0, "reference_slope": 2.8},
    "rpi.agc": {},
    "rpi.awb": {"ct_curve": [3000, 0.8, 0.3, 7000, 0.4, 0.7], "sensitivity_r": 1.1},
    "rpi.ccm": {
        "ccms": [{"ct": ct, "ccm": m.ravel().tolist()} for ct, m in ((3000, WARM), (7000, COOL))]
    },
    "rpi.alsc": {
        "luminance_lut": (2**ACROSS).tolist(),
        "luminance_strength": 0.5,
        "calibrations_Cr": [{"ct": 4000, "table": (3 * 1.2**ACROSS).tolist()}],
    },
}


@pytest.fixture
def tuning(tmp_path):
    def write(parts=PARTS, target="bcm2835"):
        algorithms = [{name: part} for name, part in parts.items() if part is not None]
        document = {"version": 2.0, "target": target, "algorithms": algorithms}
        (tmp_path / "imx999.json").write_text(json.dumps(document))
        return tmp_path / "imx999.json"

    return write


@pytest.mark.parametrize("gain", [1, 3, 16])
@pytest.mark.parametrize(("constant", "level"), [(0, 0.8), (30, 0.18), (30, 0)])
def test_noise_is_what_the_pi_would_expect(tuning, gain, constant, level):
    noise = {"reference_constant": constant, "reference_slope": 2.8}
    model = isp.noise_model(f"{tuning(PARTS | {'rpi.noise': noise})}@{100 * gain}")
    span = 65535 - 4096
    expected = gain**0.5 * (constant + 2.8 * (level * span) ** 0.5)
    assert model.sigma(level) * span == pytest.approx(expected, rel=0.03)


def test_the_margin_of_a_file_for_the_pi_5_is_taken_off(tuning):
    measured = isp.noise_model(tuning(), 400)
    inflated = PARTS | {"rpi.noise": {"reference_constant": 0, "reference_slope": 1.4 * 2.8}}
    with pytest.warns(isp.IspWarning, match="divided the noise by 1.4"):
        assert isp.noise_model(tuning(inflated, "pisp"), 400).a == pytest.approx(measured.a)


def test_colour_and_shading_in_a_light(tuning):
    profile = load_profile(tuning(), kelvin=5000)
    assert profile.color().white_balance == pytest.approx((1.1 / 0.6, 1, 2))
    np.testing.assert_allclose(profile.color().color_matrix, (WARM + COOL) / 2)
    red, green, blue = np.array(profile.lens_shading)[:, 3]
    edges = np.linspace(0, 1, 17)
    np.testing.assert_allclose([green, blue], [(1 + 2**edges) / 2] * 2)
    np.testing.assert_allclose(red / green, 1.2**edges)


def test_a_monochrome_sensor_with_shading_by_formula(tuning):
    parts = PARTS | {"rpi.awb": None, "rpi.ccm": None, "rpi.alsc": {"corner_strength": 1.5}}
    profile = load_profile(tuning(parts))
    gains = np.array(profile.lens_shading)
    assert (profile.reading["cfa"], gains.min(), gains[1, 0, 0]) == ("mono", 1, pytest.approx(1.5))


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_black_follows_the_depth_of_the_frame(tmp_path, tuning, bits):
    path = tmp_path / f"a_{bits}bit_RGGB.npy"
    np.save(path, np.full((32, 32), 2 ** (bits - 1) + 1, "u1" if bits == 8 else "u2"))
    black = isp.develop(path, profile=f"{tuning()}@100").camera.black_level
    assert black == tuple(level / 2 ** (16 - bits) for level in (4096, 4096, 4096, 4160))
    typed = isp.develop(path, profile=f"{tuning()}@100", reading={"black": 3})
    assert typed.camera.black_level == (3,) * 4


def test_the_first_version_reads_alike_and_a_saved_copy_too(tuning):
    profile = load_profile(path := tuning())
    path.write_text(json.dumps(PARTS))
    assert load_profile(path) == profile
    profile.save(path)
    assert load_profile(path) == profile


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rpi.noise": None}, "it has no 'rpi.noise'"),
        ({"rpi.noise": {"reference_constant": 0, "reference_slope": "x"}}, "reference_slope"),
        ({"rpi.black_level": {"black_level": 70000}}, "black level"),
        ({"rpi.alsc": {"luminance_lut": [1] * 100}}, "100 numbers"),
        ({"rpi.alsc": {"luminance_lut": [0] * 192}}, "positive gains"),
        ({"rpi.awb": {"ct_curve": [3000, 0, 1]}}, "ct_curve"),
        ({"rpi.ccm": 5}, "not a usable Raspberry Pi tuning file"),
    ],
)
def test_a_damaged_file_is_refused(tuning, change, cause):
    with pytest.raises(isp.IspError, match=cause):
        load_profile(tuning(PARTS | change))


@pytest.mark.skipif("ISP_TEST_DATA" not in os.environ, reason="needs ISP_TEST_DATA")
@pytest.mark.filterwarnings("ignore:.*divided the noise")
def test_real_files_give_the_full_wells_of_small_pixels():
    paths = Path(os.environ["ISP_TEST_DATA"], "tuning").glob("*.json")
    wells = {path.stem: 1 / isp.noise_model(path, 100).a[1] for path in paths}
    assert all(4000 < electrons < 16000 for electrons in wells.values())
    assert wells["pisp_imx477"] == pytest.approx(wells["vc4_imx477"], rel=0.03)
