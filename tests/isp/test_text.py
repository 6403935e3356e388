import pytest

import isp
from stages.core.text import read_text

TEXT = "size = 4 # größer\nbits = 12\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_a_code_page_is_guessed_aloud(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode("cp1252"))
    with pytest.warns(isp.IspWarning, match="Windows-1252"):
        assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"II*\0\x08\0\0\0", "not a text"),
        (b"a" * 99, "limit"),
    ],
)
def test_refusals(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a").write_bytes(content)
    with pytest.raises(isp.IspError, match=f"a: .*{cause}"):
        read_text(tmp_path / "a", limit=50)
