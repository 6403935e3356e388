import numpy as np
import pytest

import isp
from isp.calibration import Profile, ProfileEntry
from isp.calibration.reader import Reader
from isp.lab.levels import Levels
from isp.noise_levels import parse_levels
from isp.pipeline_file import from_text, to_text
from isp.scenes import demo_shot
from isp.training.dataset import TrainingData
from noise_models import PhysicalSensor, PoissonGaussian
from stages import Capture

LINES = {100: PoissonGaussian(1e-4, 1e-7), 6400: PoissonGaussian(2.7e-3, 4.5e-5)}
SHOT = demo_shot(96, 64).with_camera(iso=100)


def profile(folder, isos):
    entries = tuple(ProfileEntry(iso, LINES[iso or 100]) for iso in isos)
    Profile(entries).save(folder / "camera.json")
    return str(folder / "camera.json")


def study(images, spec):
    return isp.compare(
        images, add_noise=spec, denoisers="wavelet@capture", curves=0, noise_budget=False
    )


@pytest.mark.parametrize(("isos", "suffix"), [([6400], ""), ([100, 6400], "@ISO 6400")])
def test_one_word_is_one_model_in_every_command(tmp_path, isos, suffix):
    spec, label, model = profile(tmp_path, isos) + suffix, "camera.json@6400", LINES[6400]
    ((name, facts),) = study(SHOT, spec).settings.levels.items()
    assert (name, facts.iso) == (label, 6400)
    assert parse_levels(spec)[label].model(SHOT) == model
    assert Levels.of(spec, isp.presets.still()).models == {label: model}
    (pair,) = isp.simulate(SHOT, tmp_path / "pairs", add_noise=spec).pairs
    assert (pair.iso, from_text(pair.pipeline)["capture"].model) == (6400, model)
    picture = isp.Frame.from_rgb(np.full((256, 512, 3), 0.5))
    assert TrainingData.gather(picture, (), spec, 0, {}).models == [model]


def test_a_profile_that_follows_the_images_is_labelled_with_their_isos(tmp_path):
    spec, high = profile(tmp_path, [100, 6400]), SHOT.with_camera(iso=6400)
    file = isp.write(tmp_path / "high.dng", high)
    reader = Reader([file], specs=[spec])
    assert parse_levels(spec, reader, [file, high])["camera.json@6400"].iso == 6400
    level = parse_levels(spec, reader, [SHOT, file, tmp_path / "gone.dng"])["camera.json@100,6400"]
    assert [level.model(frame) for frame in (SHOT, high)] == list(LINES.values())
    assert list(parse_levels(spec, sweep=True)) == ["camera.json@100", "camera.json@6400"]
    with pytest.warns(isp.IspWarning, match="ISO 50 is outside the profile"):
        parse_levels(spec, reader, [SHOT.with_camera(iso=50)])


def test_a_profile_without_an_iso_takes_none(tmp_path):
    spec = profile(tmp_path, [None])
    for attempt in (
        isp.noise_model,
        lambda word: study(SHOT, word),
        lambda word: isp.measure("still", word),
        lambda word: isp.simulate(SHOT, tmp_path / "pairs", add_noise=word),
        lambda word: isp.develop(SHOT, profile=word),
    ):
        with pytest.raises(isp.IspError, match="does not say at which ISO"):
            attempt(f"{spec}@3200")
    with pytest.warns(isp.IspWarning, match="cannot be scaled to ISO 3200"):
        assert isp.noise_model(spec, iso=3200) == LINES[100]
    assert parse_levels(spec, images=[SHOT])["camera.json"].iso is None
    assert "ISO" not in isp.calibration.choose_noise(SHOT, spec)[1].removeprefix(spec)


def test_only_simulate_takes_a_range():
    with pytest.raises(isp.IspError, match="only simulate takes a range"):
        parse_levels("iso:100-800")


@pytest.mark.parametrize("stops", [-1, 0.35, 5.16])
@pytest.mark.parametrize("iso", [100, 3200])
def test_an_iso_puts_the_same_light_on_grey_whatever_the_exposure_offset(stops, iso):
    (level,) = parse_levels(f"iso:{iso}").values()
    frame, gain = SHOT.with_camera(baseline_exposure=stops), 2**stops
    model = level.model(frame)
    assert 0.18 / gain / model.electron == pytest.approx(0.18 * 24000 * 100 / iso)
    for light in (0, 0.18):
        drawn = gain * model.sample(np.full((200, 200), light / gain))
        spread = np.std(np.sort(drawn, axis=None)[:-5])  # Without the hot pixels.
        assert spread == pytest.approx(PhysicalSensor(iso).sigma([light])[0], rel=0.03)
    assert isp.calibration.choose_noise(frame, f"iso:{iso}")[0] == model
    assert parse_levels(model).popitem()[1].model(frame) == model  # It is scaled only once.


def test_a_stated_scale_is_kept():
    frame = SHOT.with_camera(baseline_exposure=5)
    models = [
        level.model(frame) for level in parse_levels(["a=1e-3", "iso:800,headroom=0"]).values()
    ]
    assert models[0] == PoissonGaussian(1e-3)
    assert models[1].a == PhysicalSensor(800).a


def test_a_folder_from_before_headroom_is_recognised(tmp_path):
    first = isp.simulate(SHOT, tmp_path, add_noise="iso:800")
    text = first.manifest.read_text()
    assert "headroom" in text
    first.manifest.write_text(text.replace(r", headroom = \"none\"", ""))
    assert "headroom" not in first.manifest.read_text()
    assert isp.simulate(SHOT, tmp_path, add_noise="iso:800").earlier == 0


def test_a_noisy_dng_with_headroom_states_its_noise(tmp_path):
    dim = SHOT.with_data(SHOT.data / 32).with_camera(baseline_exposure=5)
    (pair,) = isp.simulate(dim, tmp_path, add_noise="iso:800").pairs
    stated = isp.read(tmp_path / pair.noisy_raw).camera.noise_profile
    assert stated.a[1] == pytest.approx(PhysicalSensor(800).a[1] / 32, rel=0.05)


def test_a_study_names_the_iso_at_which_it_read_a_profile(tmp_path):
    levels = study(SHOT, profile(tmp_path, [100, 6400])).settings.levels
    assert {label: facts.iso for label, facts in levels.items()} == {"camera.json@100": 100}


def test_a_capture_stage_adds_the_same_noise_as_a_level():
    frame = SHOT.with_camera(baseline_exposure=5)
    scaled = parse_levels("iso:800")["iso:800 (modelled)"].model(frame)
    own, added = (Capture(model)(frame).data for model in (PhysicalSensor(800), scaled))
    np.testing.assert_array_equal(own, added)


def test_the_light_is_in_every_label_and_model_and_survives_a_pipeline_file(tmp_path):
    specs = [profile(tmp_path, [100, 6400]), "a=1e-3"]
    levels = parse_levels(specs, sweep=True, light=-2)
    names = ["camera.json@100", "camera.json@6400", "a=0.001,b=0"]
    assert list(levels) == [f"{name} at -2 stops" for name in names]
    model = levels["camera.json@100 at -2 stops"].at(6400).model(SHOT)
    assert model.variance(0.1) == pytest.approx(4 * 2.7e-3 * 0.1 + 16 * 4.5e-5)
    assert from_text(to_text(isp.Pipeline([Capture(model)])))[0].model == model
