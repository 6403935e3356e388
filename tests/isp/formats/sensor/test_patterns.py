import numpy as np
import pytest
from PIL import Image

import isp
from isp.formats.reading import read_quietly
from isp.formats.sensor.patterns import mosaic_kind
from tests.isp.formats.arrays.test_astronomy import ser
from tests.isp.formats.checks import notes, refusal
from tests.isp.formats.sensor.scenes import camera_rgb, exposed, mosaic

LAYOUTS = {
    "X-Trans": "GBGGRG RGRBGB GBGGRG GRGGBG BGBRGR GRGGBG",
    "quad Bayer": "RRGG RRGG GGBB GGBB",
    "3x3 Bayer": "RRRGGG " * 3 + "GGGBBB " * 3,
    "4x4 Bayer": "RRRRGGGG " * 4 + "GGGGBBBB " * 4,
    "RGB-IR": "BGRG GIGI RGBG GIGI",
}


def under(layout, shift=(0, 0), rgb=None):
    rgb = camera_rgb() if rgb is None else rgb
    planes = np.dstack([rgb, 0.1 * rgb[..., 1]])
    tile = np.array([["RGBI".index(letter) for letter in row] for row in layout.split()])
    y, x = np.indices(rgb.shape[:2])
    return exposed(planes[y, x, np.roll(tile, shift, (0, 1))[y % len(tile), x % len(tile)]])


@pytest.mark.parametrize("shift", [(0, 0), (1, 0), (2, 5)])
@pytest.mark.parametrize(("name", "layout"), [*LAYOUTS.items(), ("Bayer", "RG GB"), (None, "G")])
def test_each_pattern_is_known_at_any_offset(name, layout, shift):
    assert mosaic_kind(under(layout, shift)) == name


def test_x_trans_shows_where_green_is_midway_between_red_and_blue():
    sky = camera_rgb()[..., 1:2] * [0.6, 0.8, 1]
    assert mosaic_kind(under(LAYOUTS["X-Trans"], rgb=sky)) == "X-Trans"


@pytest.mark.parametrize("period", [3, 4, 6, 8, 5.3])
def test_a_grating_in_the_scene_is_no_filter_pattern(period):
    y, x = np.indices((128, 192))
    for places in (x, y, x + y):
        rgb = camera_rgb() * (0.6 + 0.4 * np.sin(2 * np.pi * places / period))[..., None]
        assert mosaic_kind(exposed(mosaic(rgb))) == "Bayer"


@pytest.mark.parametrize("name", LAYOUTS)
def test_another_pattern_is_refused_by_name_wherever_it_arrives(tmp_path, name):
    counts = under(LAYOUTS[name])
    np.save(tmp_path / "a.npy", counts)
    counts.tofile(tmp_path / "a_192x128_12bit_RGGB.raw")
    ser(tmp_path / "a.ser", counts[None])
    isp.write(tmp_path / "a.dng", isp.Frame(counts / np.float32(4095), "RGGB"))
    pytest.importorskip("astropy.io.fits").writeto(tmp_path / "a_GRBG.fits", counts)
    for path in tmp_path.iterdir():
        assert name in refusal(path)
        with pytest.warns(isp.IspWarning) as caught:
            assert isp.read(path, cfa="RGGB").cfa == "RGGB"
        assert name in " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize(("name", "layout"), [("X-Trans", LAYOUTS["X-Trans"]), ("Bayer", "RG GB")])
def test_a_mosaic_that_was_saved_as_a_picture_is_named(tmp_path, mode, name, layout):
    Image.fromarray((under(layout) >> 4).astype(np.uint8)).convert(mode).save(tmp_path / "a.png")
    assert f"{name} mosaic" in notes(read_quietly(tmp_path / "a.png")[0])
