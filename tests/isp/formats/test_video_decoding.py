"""Videos of many kinds, held to FFmpeg's own decoding."""

import itertools
import random
import shutil
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image, PngImagePlugin

import isp
from isp.calibration.reader import Reader
from isp.formats.video.writer import write_video

av = pytest.importorskip("av")

TICK = Fraction(1, 60_000)
CODECS = {
    "mp4": ["libx264 yuv420p", "libx264 yuv444p10le", "mpeg4 yuv420p", "libvpx-vp9 yuv420p"],
    "mov": ["libx264 yuv422p", "prores_ks yuv422p10le", "mjpeg yuvj420p", "png rgb24"],
    "mkv": ["libx264 yuv420p", "ffv1 yuv420p10le", "ffv1 gray", "mjpeg yuvj422p"],
    "avi": ["libx264 yuv420p", "mjpeg yuvj420p", "rawvideo uyvy422"],
    "mts": ["libx264 yuv420p"],
}
TIMES = {
    "steady": [Fraction(1001 * n, 30000) for n in range(6)],
    "varying": [Fraction(n, 120) for n in (0, 4, 8, 13, 18, 60)],
    "fast": [Fraction(n, 500) for n in range(6)],
    "trimmed": [Fraction(n, 30) for n in range(-3, 5)],
}
TURNS = {0: [], 90: ["transpose cclock"], 180: ["hflip", "vflip"], 270: ["transpose clock"]}


def scene(index=0):
    y, x = np.indices((32, 48))
    waves = [np.sin((x + 2 * index) / 7 + 2 * k) * np.cos(y / 9 + k) for k in range(3)]
    return np.rint(128 + 90 * np.dstack(waves)).astype(np.uint8)


def record(path, codec, times=TIMES["steady"], full=False, matrix=1, turn=0, flip=False, **more):
    name, layout = codec.split()
    span, rate = 2 if full or "yuvj" in layout else 1, 1 / (times[1] - times[0])
    form = "mpegts" if path.suffix == ".mts" else None
    with av.open(str(path), "w", form, more.get("muxing", {})) as container:
        track = container.add_stream(name, rate=rate, options=more.get("options", {}))
        track.width, track.height, track.pix_fmt = 48, 32, layout
        track.codec_context.time_base = 1 / rate if path.suffix == ".avi" else TICK
        if layout != "rgb24":
            track.codec_context.color_range, track.codec_context.colorspace = span, matrix
        track.codec_context.color_primaries = track.codec_context.color_trc = 1
        if turn or flip:
            if not hasattr(track, "set_display_rotation"):
                pytest.skip("this PyAV cannot write a display matrix")
            track.set_display_rotation(turn, hflip=flip)
        sound = more.get("sound") and container.add_stream(more["sound"], rate=48000, layout="mono")
        for index, time in enumerate(times):
            picture = av.VideoFrame.from_ndarray(scene(index)).reformat(format=layout)
            picture.pts, picture.time_base = round(time / TICK), TICK
            if layout != "rgb24":
                picture.color_range, picture.colorspace = span, matrix
            container.mux(track.encode(picture))
        container.mux(track.encode())
        if sound:
            tone = np.sin(np.arange(48000, dtype=np.float32)[None] / 9) / 2
            samples = av.AudioFrame.from_ndarray(tone, format="flt", layout="mono")
            samples.sample_rate, samples.pts = 48000, 0
            container.mux(sound.encode(samples) + sound.encode())
    return path


def decoded(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def times_of(path):
    times = np.sort([picture.time for picture in decoded(path)])
    return times - times[0]


def filtered(picture, *filters):
    graph, layout = av.filter.Graph(), picture.format.name
    start = f"buffer video_size=48x32:pix_fmt={layout}:time_base=1"
    start += f":colorspace={picture.colorspace}:range={picture.color_range}"
    steps = (start, *filters, "buffersink")
    graph.link_nodes(*(graph.add(*step.split()) for step in steps)).configure()
    graph.push(picture)
    return graph.pull().to_ndarray() / 255


def kinds():
    """Each container with each codec at each timing. The other factors are drawn, all in turn."""
    looks = list(itertools.product([False, True], [1, 6, 9], TURNS, [False, True]))
    random.Random(0).shuffle(looks)
    look = itertools.cycle(looks)
    for suffix, timing in itertools.product(CODECS, TIMES):
        for codec in CODECS[suffix]:
            if suffix in ("mp4", "mov", "mkv"):
                yield suffix, codec, timing, *next(look)
            elif timing in ("steady", "fast"):
                yield suffix, codec, timing, False, 6, 0, False


@pytest.mark.parametrize(
    ("suffix", "codec", "timing", "full", "matrix", "turn", "flip"), [*kinds()]
)
def test_frames_and_times_are_ffmpegs(tmp_path, suffix, codec, timing, full, matrix, turn, flip):
    path = record(tmp_path / f"a.{suffix}", codec, TIMES[timing], full, matrix, turn, flip)
    ours, theirs = list(Reader([]).frames(path)), decoded(path)
    np.testing.assert_allclose([float(f.camera.time) for f in ours], times_of(path), atol=1e-3)
    assert dict(isp.read(path, frame=0).camera.details)["frame"] == f"0 of 0 to {len(theirs) - 1}"
    scale = "scale flags=bilinear+accurate_rnd+full_chroma_int"
    if codec.startswith(("libx264", "mpeg4", "prores")):  # This filter does not ask the frame.
        scale += ":in_chroma_loc=left"
    steps = [scale, "format rgb24"]
    if "gray" in codec and not full:  # FFmpeg's scaler passes over the range of grey.
        steps = [
            "format rgb24",
            "colorlevels " + ":".join(f"{c}imin=0.0627:{c}imax=0.9216" for c in "rgb"),
        ]
    steps += [*TURNS[turn], *(["hflip"] if flip else [])]
    for frame, picture in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(frame.data, filtered(picture, *steps), atol=1.6 / 255)


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")
def test_all_eight_display_matrices_turn_as_in_the_ffmpeg_program(tmp_path):
    paths = [
        record(tmp_path / f"{turn}{flip}.mov", "png rgb24", turn=turn, flip=flip)
        for turn, flip in itertools.product(TURNS, [False, True])
    ]
    command = ["ffmpeg", "-v", "error", *(word for path in paths for word in ("-i", path))]
    for index, path in enumerate(paths):
        command += ["-map", str(index), "-frames:v", "1", path.with_suffix(".png")]
    subprocess.run(command, check=True)
    for path in paths:
        shown = np.asarray(Image.open(path.with_suffix(".png")))
        np.testing.assert_allclose(isp.read(path, frame=0).data * 255, shown, atol=0.01)


def developed(path, name, **options):
    (done,) = isp.develop_files(
        path, path.with_name(name), sequence=True, denoise="none", **options
    )
    assert done.error is None
    return done


@pytest.mark.parametrize("name", ["b.mp4", "b.mov", "b.mkv"])
@pytest.mark.parametrize("timing", TIMES)
def test_times_are_kept_from_input_to_output(tmp_path, name, timing):
    path = record(tmp_path / "a.mp4", "libx264 yuv420p", TIMES[timing])
    error = 6e-4 if name == "b.mkv" else 1e-5
    output = developed(path, name).output
    np.testing.assert_allclose(times_of(output), times_of(path), atol=error)
    with av.open(str(output)) as container:
        assert container.duration / 1e6 > times_of(path)[-1]


def test_a_very_high_rate_is_kept_and_fps_sets_another(tmp_path):
    path = record(tmp_path / "a.mov", "mjpeg yuvj420p", [Fraction(n, 20000) for n in range(4)])
    np.testing.assert_allclose(times_of(developed(path, "b.mp4").output), np.arange(4) / 20000)
    assert "too coarse" in developed(path, "b.mkv").notes[-1]
    np.testing.assert_allclose(times_of(developed(path, "c.mp4", fps=10).output), np.arange(4) / 10)


def test_matroskas_rounding_does_not_reach_the_output(tmp_path):
    output = developed(record(tmp_path / "a.mkv", "ffv1 yuv420p"), "b.mov").output
    np.testing.assert_allclose(times_of(output), np.array(TIMES["steady"], float))


def test_a_clock_that_stands_still_loses_no_frame(tmp_path):
    frame = isp.Frame.from_rgb(scene() / 255)
    frames = [frame.with_camera(time=Fraction(n, 200)) for n in (0, 1, 1, 3, 4)]
    write_video(tmp_path / "a.mp4", frames, Fraction(24), None)
    np.testing.assert_allclose(times_of(tmp_path / "a.mp4"), np.arange(5) / 200)


def remuxed(path, name, start):
    """A copy from packet number `start` on, as a cut without encoding makes it."""
    with av.open(str(path)) as whole, av.open(str(path.with_name(name)), "w") as cut:
        track = cut.add_stream_from_template(whole.streams.video[0])
        for packet in [each for each in whole.demux() if each.size][start:]:
            packet.stream = track
            cut.mux(packet)
    return path.with_name(name)


@pytest.mark.parametrize("start", [5, 7])
@pytest.mark.parametrize("name", ["cut.mkv", "cut.mp4"])
def test_a_cut_in_open_groups_shows_the_frames_from_its_key_frame_on(tmp_path, name, start):
    groups = {"x264-params": "open-gop=1:keyint=8:min-keyint=8:bframes=3:b-adapt=0:scenecut=0"}
    times = [Fraction(n, 30) for n in range(24)]
    path = record(tmp_path / "a.mp4", "libx264 yuv420p", times, options=groups)
    whole, cut = (list(Reader([]).frames(each)) for each in (path, remuxed(path, name, start)))
    assert len(cut) == (16 if start == 5 else 8)
    np.testing.assert_array_equal([f.data for f in cut], [f.data for f in whole[-len(cut) :]])
    with pytest.raises(isp.IspError, match=f"holds {len(cut)} frames"):
        isp.read(tmp_path / name, frame=len(cut))


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
def test_only_a_file_that_lacks_bytes_is_called_cut_short(tmp_path, suffix):
    times = [Fraction(n, 30) for n in (0, 1, 2, 5, 6, 9, *range(30, 60))]
    path = tmp_path / f"a.{suffix}"
    record(
        path, "mjpeg yuvj420p", times, muxing={"movflags": "faststart"} if suffix == "mp4" else {}
    )
    assert len(list(Reader([]).frames(path))) == len(times)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.warns(isp.IspWarning, match="cut short"):
        assert 6 < len(list(Reader([]).frames(path))) < len(times)


def sound_of(path):
    """Each packet's bytes, and its time after the first picture."""
    start = decoded(path)[0].time
    with av.open(str(path)) as container:
        packets = [each for each in container.demux(audio=0) if each.size]
        return [bytes(p) for p in packets], [float(p.pts * p.time_base) - start for p in packets]


@pytest.mark.parametrize(
    ("source", "codec", "name"),
    [("a.mp4", "aac", "b.mp4"), ("a.mp4", "aac", "b.mkv"), ("a.mts", "ac3", "b.mov")],
)
def test_sound_is_copied_in_step(tmp_path, source, codec, name):
    late = [time + Fraction(1, 5) for time in TIMES["steady"]]
    path = record(tmp_path / source, "libx264 yuv420p", late, sound=codec)
    (packets, times), (own, own_times) = sound_of(developed(path, name).output), sound_of(path)
    assert packets == own
    np.testing.assert_allclose(times[1:], own_times[1:], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [("b.mov", {}, ".mov cannot hold"), ("b.mkv", {"fps": 5}, "speed"), ("b", {}, "folder")],
)
def test_sound_that_is_left_out_is_named(tmp_path, name, options, words):
    path = record(tmp_path / "a.mkv", "ffv1 yuv420p", sound="flac")
    notes = developed(path, name, **options).notes
    assert any("sound is left out" in note and words in note for note in notes)


@pytest.mark.parametrize(
    ("place", "x", "y"), [("left", 0, 0.5), ("center", 0.5, 0.5), ("topleft", 0, 0)]
)
def test_chroma_lies_where_the_file_says(tmp_path, place, x, y):
    rows, columns = np.indices((16, 24))
    ramps = [np.full((32, 48), 128), 100 + 4 * (2 * rows + y) / 2, 90 + 2 * (2 * columns + x)]
    header = {"left": "420mpeg2", "center": "420jpeg", "topleft": "420paldv"}[place]
    planes = b"".join(ramp.astype(np.uint8).tobytes() for ramp in ramps)
    path = tmp_path / "a.y4m"
    path.write_bytes(f"YUV4MPEG2 W48 H32 F25:1 C{header}\nFRAME\n".encode() + planes)
    red, _, blue = isp.read(path).data[14, 19] - (128 - 16) / 219
    assert (red, blue) == pytest.approx((0, 0), abs=0.001)  # Half a pixel would be 0.006.


def test_tags_that_only_the_container_has_are_used(tmp_path):
    path = record(tmp_path / "a.mov", "prores_ks yuv422p10le", TIMES["steady"][:2], matrix=9)
    tagged, data = isp.read(path, frame=0), bytearray(path.read_bytes())
    header = data.index(b"icpf") + 18
    data[header : header + 3] = 2, 2, 2
    box = data.find(b"colrnclc")
    assert box > 0 and data[box + 13] == 9
    data[box + 11] = 18
    path.write_bytes(data)
    with pytest.warns(isp.IspWarning, match="HLG"):
        np.testing.assert_array_equal(isp.read(path, frame=0).data, tagged.data)


@pytest.mark.parametrize(("code", "gamma"), [(1, 2.4), (6, 2.4), (14, 2.4), (4, 2.2), (5, 2.8)])
def test_a_transfer_code_means_the_same_in_png_and_in_video(tmp_path, code, gamma):
    grey = np.full((16, 16, 3), 77, np.uint8)
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"cICP", bytes([1, code, 0, 1]))
    Image.fromarray(grey).save(tmp_path / "a.png", pnginfo=chunks)
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        track = container.add_stream("ffv1", width=16, height=16, pix_fmt="bgr0")
        track.codec_context.color_trc = code
        container.mux(track.encode(av.VideoFrame.from_ndarray(grey)) + track.encode())
    assert isp.read(tmp_path / "a.mkv").curve == gamma
    still = isp.read(tmp_path / "a.png")
    light = ((still.data.mean() + 0.055) / 1.055) ** 2.4
    assert (still.curve, light) == ("srgb", pytest.approx((77 / 255) ** gamma, rel=0.02))


@pytest.mark.parametrize("layout", ["gray", "pal8", "bgr24"])
def test_a_mosaic_in_an_avi_is_recognised_and_can_be_declared(tmp_path, layout):
    y, x = np.indices((128, 128))
    counts = ((90 + x // 2 + y // 4) * np.array([0.5, 1, 0.7])[y % 2 + x % 2]).astype(np.uint8)
    palette = np.arange(256, dtype=np.uint8)[:, None].repeat(4, 1)
    pixels = {"gray": counts, "pal8": (counts, palette), "bgr24": np.dstack([counts] * 3)}[layout]
    with av.open(str(tmp_path / "a.avi"), "w") as container:
        track = container.add_stream("rawvideo", width=128, height=128, pix_fmt=layout)
        container.mux(track.encode(av.VideoFrame.from_ndarray(pixels, format=layout)))
    with pytest.warns(isp.IspWarning, match="--cfa"):
        isp.read(tmp_path / "a.avi")
    frame = isp.read(tmp_path / "a.avi", cfa="RGGB")
    assert frame.cfa == "RGGB"
    np.testing.assert_allclose(frame.data * 255, counts, atol=1e-3)
