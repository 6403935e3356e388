"""Reference files go with their own inputs, by name and by pixels."""

from pathlib import Path

import numpy as np
import pytest

import isp
from isp import IspError, IspWarning
from isp.evaluation.pairing import same_scene, twins_of
from noise_models import PoissonGaussian
from stages import Capture
from tests.isp.study.specimens import MODEL, mosaic, picture
from tests.isp.study.test_compare import quick


@pytest.mark.parametrize(
    ("noisy", "clean"),
    [
        ("k{}_noisy.dng", "k{}_clean.dng"),
        ("k{}_p1_noisy12.dng", "k{}_p1_clean.dng"),
        ("Canon_chair_{}_real.JPG", "Canon_chair_{}_mean.JPG"),
        ("000{}_NOISY_SRGB_010.PNG", "000{}_GT_SRGB_010.PNG"),
        ("scene{}/NOISY_SRGB_010.PNG", "scene{}/GT_SRGB_010.PNG"),
        ("{}/noisy/0.png", "{}/ground-truth/0.png"),
        ("input/{}.tif", "target/{}.png"),
    ],
)
def test_the_usual_names_of_data_sets_are_paired(noisy, clean):
    images = {f"in {n}": Path(noisy.format(n)) for n in (1, 2, 3)}
    references = {f"of {n}": Path(clean.format(n)) for n in (11, 2, 1)}
    assert twins_of(images, references) == {"in 1": "of 1", "in 2": "of 2"}


def test_noise_and_shake_do_not_make_another_scene():
    wide = mosaic(0, 80, 96)
    clean, moved = wide.window(0, 0, 80, 64), wide.window(12, 8, 80, 64)
    flat = clean.with_data(np.full_like(clean.data, 0.2))
    heavy = PoissonGaussian(0.05, 1e-3)
    assert same_scene(clean, Capture(heavy)(clean))
    assert same_scene(Capture(MODEL, 1)(clean), Capture(MODEL, 2)(moved))
    assert same_scene(flat, Capture(heavy)(flat))
    assert same_scene(mosaic(), isp.to_sensor(picture()))
    assert not any(same_scene(mosaic(), mosaic(seed)) for seed in range(1, 9))


def study(noisy, clean):
    """Both map names to the seeds of their scenes."""
    shots = {name: Capture(MODEL)(mosaic(seed)) for name, seed in noisy.items()}
    truths = [mosaic(seed).with_camera(source=name) for name, seed in clean.items()]
    return quick(shots, reference=truths, add_noise=None, denoisers="none")


@pytest.mark.parametrize("count", [1, 2])
def test_each_input_is_scored_against_its_own_twin(count):
    results = study({f"{n}_noisy": n for n in range(count)}, {f"{n}_clean": n for n in (2, 1, 0)})
    alone = [study({"shot": n}, {"truth": n}).rows[0].psnr for n in range(count)]
    assert [row.psnr for row in results] == alone


@pytest.mark.parametrize(
    ("clean", "cause"),
    [
        ({"a": 0, "b": 1}, "no reference has a matching name"),
        ({"a": 0, "b": 1, "c": 5}, "another scene"),
    ],
)
def test_an_input_without_a_true_twin_is_left_out(clean, cause):
    with pytest.warns(IspWarning, match=f"left out 1 of 3 inputs: c .*{cause}"):
        assert study({"a": 0, "b": 1, "c": 2}, clean).verdicts[0].images == 2


@pytest.mark.parametrize("clean", [{"x": 0, "y": 1}, {"x": 1}])
def test_references_of_other_scenes_are_refused(clean):
    with pytest.raises(IspError, match="another scene"):
        study({"a": 0}, clean)
