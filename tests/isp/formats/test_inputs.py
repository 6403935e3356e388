import pytest

import isp
from isp.formats import expand_inputs


def test_a_folder_is_its_images_in_frame_order(tmp_path):
    for name in ("f10.ari", "f2.ARI", "F1.ari", "._f2.ARI", "f2.toml", "Thumbs.db"):
        (tmp_path / name).touch()
    (tmp_path / "older.dng").mkdir()
    assert [path.name for path in expand_inputs(tmp_path)] == ["F1.ari", "f2.ARI", "f10.ari"]


def test_patterns_expand_and_missing_files_stay(tmp_path):
    for name in ("a1.dng", "a2.dng", "[a1].dng", "a.dng"):
        (tmp_path / name).touch()
    given = [tmp_path / name for name in ("gone.dng", "a?.dng", "[a1].dng")]
    names = [path.name for path in expand_inputs(given)]
    assert names == ["gone.dng", "a1.dng", "a2.dng", "[a1].dng"]


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(isp.IspError, match="holds no RAW files"):
        expand_inputs([tmp_path])
