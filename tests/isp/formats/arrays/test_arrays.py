import sys

import numpy as np
import pytest
import scipy.io
import tifffile

import isp
from tests.isp.formats.checks import counts_of, notes, refusal
from tests.isp.formats.sensor.scenes import COUNTS, DARK, LEVELS, camera_rgb, mosaic
from tests.isp.formats.sensor.test_dump import mipi

R, G1, G2, B = (COUNTS[y::2, x::2] for y in (0, 1) for x in (0, 1))
MATLAB_CLASSES = {"bool": ("u1", "logical"), "float64": ("f8", "double")}


def matlab_73(path, variables):
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            stored, kind = MATLAB_CLASSES.get(array.dtype.name, (array.dtype, array.dtype.name))
            file[name] = array.T.astype(stored)
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": scipy.io.savemat,
    "v73.mat": matlab_73,
}


@pytest.fixture
def npy(tmp_path):
    return lambda array: np.save(tmp_path / "a.npy", array) or tmp_path / "a.npy"


@pytest.mark.parametrize("name", SAVERS)
def test_the_image_among_a_files_variables(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, {"matrix": np.eye(3), "x": COUNTS})
    frame = isp.read(path, **LEVELS)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)
    assert "the array 'x'" in notes(frame)
    SAVERS[name](path, {"dark": DARK, "lit": COUNTS})
    np.testing.assert_array_equal(counts_of(isp.read(path, frame=1, **LEVELS)), COUNTS)
    path.write_bytes(path.read_bytes()[:-999])
    assert "truncated" in refusal(path, frame=1)
    SAVERS[name](path, {"curve": np.ones((1, 9))})
    assert "holds no image" in refusal(path)


@pytest.mark.parametrize("name", SAVERS)
def test_a_mask_is_not_the_image(tmp_path, name):
    SAVERS[name](tmp_path / name, {"a_mask": COUNTS > 999, "x": COUNTS})
    np.testing.assert_array_equal(counts_of(isp.read(tmp_path / name, **LEVELS)), COUNTS)


def test_matlab_73_text_is_not_an_image(tmp_path):
    matlab_73(tmp_path / "a.mat", {"log": COUNTS})
    with pytest.importorskip("h5py").File(tmp_path / "a.mat", "r+") as file:
        file["log"].attrs["MATLAB_class"] = np.bytes_("char")
    assert "holds no image" in refusal(tmp_path / "a.mat")


@pytest.mark.parametrize("name", ["v5.mat", "v73.mat"])
@pytest.mark.parametrize("frames", [2, 3, 4, 5, 130])
def test_matlab_keeps_frames_last(tmp_path, name, frames):
    clip = np.dstack([COUNTS + 1] * (frames - 1) + [COUNTS])
    SAVERS[name](tmp_path / name, {"x": clip})
    frame = isp.read(tmp_path / name, frame=frames - 1, **LEVELS)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("frames", [1, 3, 4, 12])
def test_matlab_clips_have_their_colours_before_their_frames(tmp_path, name, channels, frames):
    clip = np.random.default_rng(0).integers(0, 256, (16, 24, channels, frames), np.uint8)
    SAVERS[name](tmp_path / name, {"video": clip})
    options = {"cfa": "mono"} if channels == 1 else {}
    frame = isp.read(tmp_path / name, frame=frames - 1, **options)
    np.testing.assert_array_equal(np.rint(255 * frame.data[..., :channels]), clip[..., -1])


def test_a_stack_that_python_saved_for_matlab_keeps_frames_first(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"x": np.stack([DARK] * 8 + [COUNTS])})
    frame = isp.read(tmp_path / "a.mat", frame=8, **LEVELS)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)


def test_doubles_that_matlab_stored_as_bytes_are_not_a_sensors_bytes(tmp_path):
    path, dark = tmp_path / "a.mat", (DARK - 200).astype(np.uint8)
    scipy.io.savemat(path, {"x": dark})
    content = bytearray(path.read_bytes())
    content[144] = 6  # The array's class is now double, and its values are still bytes.
    path.write_bytes(content)
    assert scipy.io.whosmat(path)[0][2] == "double"
    np.testing.assert_array_equal(counts_of(isp.read(path, bits=10, cfa="RGGB")), dark)


@pytest.mark.parametrize("values", [mosaic(), camera_rgb()], ids=["mosaic", "RGB"])
@pytest.mark.parametrize("suffix", ["npy", "tiff"])
@pytest.mark.parametrize(
    "levels", [{"bits": 10}, {"white": 4095}, {"bits": 12, "white": 1}, {"bits": 12, "black": 256}]
)
def test_floats_with_white_at_1_are_not_divided_again(tmp_path, values, suffix, levels):
    path, black = tmp_path / f"a.{suffix}", levels.get("black", 0) / 4095
    stored = (black + (1 - black) * values).astype(np.float32)
    np.save(path, stored) if suffix == "npy" else tifffile.imwrite(path, stored)
    frame = isp.read(path, cfa="RGGB" if values.ndim == 2 else None, **levels)
    np.testing.assert_allclose(frame.data, values, atol=1e-6)


def test_bits_in_the_name_do_not_divide_floats_either(tmp_path):
    np.save(tmp_path / "a_10bit_RGGB.npy", 3 * mosaic())
    np.testing.assert_allclose(isp.read(tmp_path / "a_10bit_RGGB.npy").data, 3 * mosaic(), 1e-6)


@pytest.mark.parametrize("counts", [DARK % 8 / 1, DARK / 32])
def test_the_low_counts_of_a_dark_frame_stay_counts(npy, counts):
    np.testing.assert_allclose(isp.read(npy(counts), bits=10, cfa="RGGB").data, counts / 1023, 1e-6)


def test_matlab_73_without_h5py_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(999))
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert "needs h5py" in refusal(tmp_path / "a.mat")


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("planes", [(R, G1, G2, B), (R, G1, B, G2)], ids=["RGGB", "RGBG"])
def test_four_planes(npy, axis, planes):
    frame = isp.read(npy(np.stack(planes, axis)), **LEVELS)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)


@pytest.mark.parametrize("planes", [(G1, R, B, G2), (R, G1, G2, B)], ids=["by site", "by colour"])
def test_four_planes_of_another_order(npy, planes):
    frame = isp.read(npy(np.dstack(planes)), **LEVELS | {"cfa": "GRBG"})
    np.testing.assert_array_equal(counts_of(frame)[::2, 1::2], R)
    np.testing.assert_array_equal(counts_of(frame)[1::2, ::2], B)


def test_four_mosaics_are_frames(npy):
    frame = isp.read(npy(np.stack([COUNTS, DARK, DARK, DARK])), frame=2, **LEVELS)
    np.testing.assert_array_equal(counts_of(frame), DARK)


@pytest.mark.parametrize(
    ("rows", "packing"), [(COUNTS.view(np.uint8), "SRGGB12"), (mipi(COUNTS, 12), "SRGGB12_CSI2P")]
)
def test_picamera2_bytes(npy, rows, packing):
    padded = npy(np.pad(rows, ((0, 0), (0, 32))))
    frame = isp.read(padded, size="192x128", packing=packing)
    np.testing.assert_array_equal(counts_of(frame), COUNTS)
    with pytest.warns(isp.IspWarning):
        np.testing.assert_array_equal(counts_of(isp.read(npy(rows), **LEVELS)), COUNTS)
    with pytest.warns(isp.IspWarning) as caught:
        isp.read(npy(rows), cfa="RGGB")
    assert "looks like the bytes" in str(caught[0].message)


def test_the_frame_outlives_its_file(npy):
    path = npy(np.full((8, 8, 3), 0.25, np.float32))
    frame = isp.read(path)
    npy(np.zeros((8, 8, 3), np.float32))
    assert (frame.data == 0.25).all()
