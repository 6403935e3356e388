import pytest

import isp
from isp.scenes import demo_shot

QUICK = {"denoisers": "none", "add_noise": "iso:800", "noise_budget": False}


def test_the_common_and_the_released_spelling_mean_the_same(tmp_path):
    dump = tmp_path / "dump.raw"
    (demo_shot(32, 32).data * 4000).astype("<u2").tofile(dump)
    options = {"size": "32x32", "bits": 12, "cfa": "RGGB", "black": 0, "white": 4095}
    common = isp.compare(inputs=dump, reading=options, **QUICK)
    assert common.rows == isp.compare(images=dump, read_options=options, **QUICK).rows
    assert isp.develop(dump, reading=options).data.shape == (32, 32, 3)
    news = []
    isp.develop_files(inputs=dump, out=tmp_path / "a.png", reading=options, progress=news.append)
    isp.develop_files(files=dump, out=tmp_path / "b.png", reading=options, on_file=news.append)
    assert [each.output.name for each in news] == ["a.png", "b.png"]


def test_both_spellings_at_once_are_refused():
    with pytest.raises(TypeError, match="one argument"):
        isp.compare(demo_shot(32, 32), reading={}, read_options={}, **QUICK)
