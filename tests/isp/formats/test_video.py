import sys
from fractions import Fraction

import numpy as np
import pytest

import isp
from isp.calibration.reader import Reader
from isp.formats.clips import parse_rate, stated_rate
from isp.formats.video.writer import write_video

av = pytest.importorskip("av")

COLOURS = np.array([[200, 40, 40], [40, 180, 60], [50, 60, 210], [128, 128, 128]], np.uint8)
BARS = COLOURS[None].repeat(48, 0).repeat(16, 1)


def bar_colours(picture):
    return picture[24, 8::16].astype(float)


def recorded(path, pictures, codec="libx264", layout="yuv420p", tags=None, times=None, **colour):
    """A video made by the library alone, with its own conversion of colours."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=25, options={"crf": "4", "level": "3"})
        stream.height, stream.width = pictures[0].shape[:2]
        stream.pix_fmt = layout
        for name, value in (tags or {}).items():
            setattr(stream.codec_context, name, value)
        for index, pixels in enumerate(pictures):
            picture = av.VideoFrame.from_ndarray(pixels).reformat(format=layout, **colour)
            picture.pts, picture.time_base = times[index] if times else index, Fraction(1, 25)
            container.mux(stream.encode(picture))
        container.mux(stream.encode())
    return path


def noise(count):
    return np.random.default_rng(0).integers(0, 255, (count, 48, 64, 3), np.uint8)


@pytest.mark.parametrize(
    ("layout", "matrix", "tag", "full"),
    [
        ("yuv420p", "ITU709", 1, False),
        ("yuv420p", "ITU601", 6, True),
        ("yuv422p10le", "ITU709", 1, False),
        ("yuv420p", "ITU601", 2, False),
    ],
)
def test_colours_are_read_by_the_files_matrix_and_range(tmp_path, layout, matrix, tag, full):
    tags = {"colorspace": tag, "color_range": 2 if full else 1}
    colour = {"dst_colorspace": matrix, "dst_color_range": "JPEG" if full else "MPEG"}
    frame = isp.read(recorded(tmp_path / "a.mp4", [BARS], layout=layout, tags=tags, **colour))
    np.testing.assert_allclose(bar_colours(frame.data * 255), COLOURS, atol=2.5)
    assert any("no colour matrix" in note for note in frame.camera.notes) == (tag == 2)


@pytest.mark.parametrize(
    ("name", "bits"), [("a.mp4", 8), ("a.mp4", 10), ("a.mov", 10), ("a.mkv", 8), ("a.mkv", 16)]
)
def test_the_library_finds_our_colours_tags_and_rate(tmp_path, name, bits):
    rate = Fraction(30000, 1001)
    write_video(tmp_path / name, [isp.Frame.from_rgb(BARS / 255)] * 3, rate, bits)
    with av.open(str(tmp_path / name)) as container:
        stream, pictures = container.streams.video[0], list(container.decode(video=0))
        context = stream.codec_context
        assert (context.color_primaries, context.color_trc) == (1, 13)
        assert context.colorspace == (0 if name == "a.mkv" else 1)
        assert float(stream.guessed_rate) == pytest.approx(float(rate), rel=1e-5)
    assert len(pictures) == 3
    shown = pictures[2].to_ndarray(format="rgb24", src_colorspace="ITU709")
    np.testing.assert_allclose(bar_colours(shown), COLOURS, atol=3)
    again = isp.read(tmp_path / name, frame=2)
    assert (again.curve, stated_rate(again)) == ("srgb", rate)
    assert len(list(Reader([]).frames(tmp_path / name))) == 3


@pytest.mark.parametrize("name", ["a.mp4", "a.mov", "a.mkv"])
def test_an_odd_size_is_kept_and_matroska_loses_nothing(tmp_path, name):
    pixels = noise(1)[0, :33, :47] / 255
    write_video(tmp_path / name, [isp.Frame.from_rgb(pixels)], Fraction(25), None)
    again = isp.read(tmp_path / name).data
    assert again.shape == pixels.shape
    assert np.allclose(again, pixels, atol=1e-6) == (name == "a.mkv")


def test_halved_chroma_comes_back_in_its_place(tmp_path):
    y, x = np.indices((48, 64))
    ramps = np.dstack([0.2 + x / 100, 0.2 + y / 80, np.full(x.shape, 0.5)])
    write_video(tmp_path / "a.mp4", [isp.Frame.from_rgb(ramps)], Fraction(25), 10)
    error = (isp.read(tmp_path / "a.mp4").data - ramps)[4:-4, 4:-4].mean(axis=(0, 1))
    assert np.abs(error).max() < 0.001  # Half a pixel would be 0.004.


def test_a_damaged_frame_is_named_and_those_before_it_are_kept(cli, tmp_path):
    path = recorded(tmp_path / "a.mp4", noise(9), "mjpeg", "yuvj420p")
    with av.open(str(path)) as container:
        packet = list(container.demux(video=0))[5]
        start, size = packet.pos, packet.size
    data = bytearray(path.read_bytes())
    data[start : start + size] = bytes(size)
    path.write_bytes(data)
    outcome = cli("develop", path, "--sequence", "--denoise", "none", "-o", tmp_path / "b.mkv")
    assert outcome.status == 2
    assert "a.mp4: is damaged at frame 5" in outcome.err
    assert len(list(Reader([]).frames(tmp_path / "b.mkv"))) == 5


def test_a_gap_in_time_and_a_cut_end_are_named(tmp_path):
    path = recorded(tmp_path / "a.mkv", noise(9), "ffv1", "bgr0", times=[0, 1, 2, *range(4, 10)])
    with pytest.warns(isp.IspWarning, match="missing before frame 3") as said:
        assert len(list(Reader([]).frames(path))) == 9
    assert len(said) == 1
    path = recorded(tmp_path / "b.mkv", noise(9), "ffv1", "bgr0")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(isp.IspWarning, match="cut short: it holds 4 of its 9"):
        list(Reader([]).frames(path))


def test_an_unfinished_file_and_a_missing_library_get_one_line(tmp_path, monkeypatch):
    path = recorded(tmp_path / "a.mp4", noise(3))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(isp.IspError, match=r"a\.mp4: is a damaged or unfinished video"):
        isp.read(path)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(isp.IspError, match="pip install av"):
        isp.read(path)


def test_rates():
    rates = [parse_rate(text) for text in ("23.976", "23.98", "29.97 fps", "24", "25/2", 1000)]
    assert rates == [*[Fraction(24000, 1001)] * 2, Fraction(30000, 1001), 24, 12.5, 1000]
    for bad in ("0", "nan", "1/0", "fast"):
        with pytest.raises(isp.IspError, match="not a frame rate"):
            parse_rate(bad)


def test_a_tag_that_is_not_utf_8_does_no_harm(tmp_path):
    path = tmp_path / "a.mkv"
    write_video(path, [isp.Frame.from_rgb(np.full((16, 16, 3), 0.2))], Fraction(24), 8)
    data = path.read_bytes()
    assert b"isp-sim" in data
    path.write_bytes(data.replace(b"isp-sim", b"caf\xe9 \xff\xfe"))
    np.testing.assert_allclose(isp.read(path).data, 0.2, atol=1e-6)
