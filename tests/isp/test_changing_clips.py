"""Clips whose first frame is unlike the others."""

import numpy as np
import pytest
import tifffile

import isp
from isp.calibration import Profile, ProfileEntry
from isp.calibration.reader import Reader
from isp.developing.clip_plan import clip_frames
from isp.formats.clips import group_files
from isp.metrics import psnr
from isp.scenes import demo_shot
from stages import ByIso, Capture, Exposure, Frame

SCENE = demo_shot(160, 112)
LOW, HIGH = isp.noise_model("a=4e-4,b=1e-5"), isp.noise_model("a=6e-3,b=3e-4")


def shots(model, count, **camera):
    return [
        Capture(model, seed=n)(SCENE).with_noise(None).with_camera(**camera) for n in range(count)
    ]


def last_of(frames, **options):
    *_, last = isp.develop_sequence(frames, **options)
    return last


@pytest.mark.parametrize("opening", ["black", "fade", "less noise"])
def test_the_opening_does_not_set_the_noise_of_the_rest(opening):
    rest, truth = shots(HIGH, 6), isp.develop(SCENE)
    start = {
        "black": [SCENE.with_data(0 * SCENE.data)] * 2,
        "fade": [rest[n].with_data(rest[n].data * n / 5) for n in range(1, 5)],
        "less noise": shots(LOW, 2),
    }[opening]
    last = last_of(start + rest)
    assert psnr(truth, last) > psnr(truth, last_of(rest)) - 0.5
    assert "the noise changed" in last.camera.notes[-1]


def test_a_finished_clip_may_open_on_a_title():
    clean = np.tile(np.linspace(0.3, 0.7, 96)[:, None], (64, 1, 3))
    title = np.zeros_like(clean)
    title[20:40, 10:80:6] = 1
    noisy = clean + np.random.default_rng(0).normal(0, 0.04, (5, *clean.shape))
    assert (last_of(map(Frame.from_rgb, [title, *noisy])).data - clean).std() < 0.025


def test_steady_noise_is_estimated_once(monkeypatch):
    calls, choose = [], Reader.choose_noise
    monkeypatch.setattr(Reader, "choose_noise", lambda *given: calls.append(1) or choose(*given))
    last_of(shots(HIGH, 3, iso=800) + shots(HIGH, 3, iso=796))
    assert len(calls) == 1


def test_a_profile_and_a_tag_follow_the_iso():
    profile = Profile((ProfileEntry(100, LOW), ProfileEntry(1600, HIGH)))
    by_iso = shots(LOW, 2, iso=100) + shots(HIGH, 1, iso=1600)
    tagged = shots(LOW, 2, noise_profile=LOW) + shots(HIGH, 1, noise_profile=HIGH)
    for last in (last_of(by_iso, profile=profile), last_of(tagged)):
        assert last.noise.model.a == pytest.approx(HIGH.a)


def test_settings_by_iso_follow_the_frames_unless_the_profile_states_one():
    table = isp.Pipeline([ByIso((100, 400), (Exposure(1), Exposure(2)))])
    clip = [SCENE.with_camera(iso=iso) for iso in (100, 400)]
    for profile, gains in ((None, [2, 4]), ("iso:400", [4, 4])):
        pictures = isp.develop_sequence(clip, table, profile=profile)
        assert [each.data.max() / SCENE.data.max() for each in pictures] == pytest.approx(gains)
    assert "settings for ISO 400" in isp.develop(clip[1], table).camera.notes


def test_a_burst_merges_a_slightly_different_iso_and_names_a_very_different_one():
    burst = shots(HIGH, 4, iso=800)
    burst[2] = burst[2].with_data(burst[2].data * 1.05).with_camera(iso=840)
    assert isp.develop_burst(burst, profile=HIGH).noise.shares.typical < 0.3
    with pytest.warns(isp.IspWarning, match="ISO 3200 and the base frame with ISO 800"):
        isp.develop_burst([*burst, burst[0].with_camera(iso=3200)], profile=HIGH)


@pytest.mark.parametrize("lit", [(0, 1, 0), (1, 0, 1)])
def test_a_lamp_that_shows_where_the_sensor_clips_changes_no_other_pixel(tmp_path, lit):
    y, x = np.indices((64, 96))
    tags = {33421: ("H", [2, 2]), 33422: ("B", [0, 1, 1, 2]), 50706: ("B", [1, 4, 0, 0])}
    tags |= {50717: ("I", [4095]), 50728: ("2I", [1, 2, 1, 1, 2, 3])}
    tags = [(code, kind, len(v) // len(kind), v) for code, (kind, v) in tags.items()]
    for index, is_lit in enumerate(lit):
        light = 600 + 4 * x + is_lit * 9000 * (np.hypot(y - 16, x - 16) < 12)
        counts = np.minimum(light * np.array([1 / 2, 1, 2 / 3])[y % 2 + x % 2], 3300)
        path = tmp_path / f"{index}.dng"
        tifffile.imwrite(path, counts.astype("u2"), photometric=32803, extratags=tags)
    said = []
    (clip,) = group_files([tmp_path])
    frames = list(clip_frames(clip, Reader(clip.files, warn=said.append)))
    assert any("set --white 3300" in text for text in said) == (not lit[0])
    pictures = [isp.develop(frame).data for frame in frames]
    assert np.ptp([picture[40:] for picture in pictures], axis=0).max() < 1.5 / 255
    assert np.ptp(pictures[lit.index(1)][16, 16]) < 1.5 / 255  # The lamp is not pink.
