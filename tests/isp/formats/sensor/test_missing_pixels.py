import os
from pathlib import Path

import pytest

import isp
from tests.isp.formats.checks import refusal

pytestmark = pytest.mark.skipif("ISP_TEST_DATA" not in os.environ, reason="needs ISP_TEST_DATA")


def content_of(name):
    return Path(os.environ["ISP_TEST_DATA"], name).read_bytes()


@pytest.mark.parametrize(
    ("zeros", "cause"), [(0, "truncated"), (6_000_000, "truncated"), (12_000_000, "no picture")]
)
def test_a_header_without_its_pixels_is_refused(tmp_path, zeros, cause):
    (tmp_path / "a.rw2").write_bytes(
        content_of("unreadable/no_pixels_panasonic.rw2") + bytes(zeros)
    )
    assert cause in refusal(tmp_path / "a.rw2")


@pytest.mark.parametrize("name", ["nef/nikon_d1_iso200.NEF", "arriraw/kodim23_ei800_5600k.ari"])
def test_a_copy_that_left_zeros_at_the_end_gets_a_warning(tmp_path, name):
    content, path = content_of(name), tmp_path / Path(name).name
    path.write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    with pytest.warns(isp.IspWarning, match="the last 5. % of its rows are zero"):
        isp.read(path)
