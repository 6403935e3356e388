import json
import shutil
import struct
import subprocess

import numpy as np
import pytest
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

import isp
from isp.formats.directories import first_directory
from isp.formats.exif import read_exif, tags_for

PIXELS = np.random.default_rng(0).integers(0, 256, (24, 32, 3), np.uint8)
TAKEN = "2020:02:03 04:05:06"


def camera_exif(endian="<"):
    exif = Image.Exif()
    exif.endian = endian
    exif.update({271: "Acme", 272: "One", 274: 6, 305: "Firmware 1", 315: "A. Person"})
    exif[34665] = {33434: IFDRational(1, 250), 34855: 800, 36867: TAKEN, 37500: b"private"}
    exif[34853] = {1: "N", 2: (IFDRational(48), IFDRational(30), IFDRational(0))}
    return exif


def exiftool(path):
    if not shutil.which("exiftool"):
        pytest.skip("needs exiftool")
    command = ["exiftool", "-json", "-validate", "-warning", "-all", path]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[0]


@pytest.mark.parametrize(
    ("source", "target", "endian"),
    [("jpg", "png", ">"), ("png", "tif", "<"), ("tif", "jpg", "<"), ("webp", "jpg", ">")],
)
def test_a_pictures_exif_goes_on_and_it_is_turned_once(tmp_path, source, target, endian):
    Image.fromarray(PIXELS).save(tmp_path / f"a.{source}", exif=camera_exif(endian).tobytes())
    isp.develop_files(tmp_path / f"a.{source}", tmp_path / f"b.{target}")
    with Image.open(tmp_path / f"b.{target}") as image:
        exif = image.getexif()
        shot, place = exif.get_ifd(34665), exif.get_ifd(34853)
        assert (image.size, exif[274], exif[272], exif[315]) == ((24, 32), 1, "One", "A. Person")
    assert (shot[33434], shot[34855], shot[36867]) == (1 / 250, 800, TAKEN)
    assert place[2] == (48, 30, 0) and 37500 not in shot


def test_the_containers_of_other_makers(tmp_path):
    block = camera_exif().tobytes()
    preview = b"\xff\xd8\xff\xe1" + struct.pack(">H", len(block) + 2) + block
    files = {
        "a.raf": b"FUJIFILM".ljust(84) + struct.pack(">II", 92, len(preview)) + preview,
        "a.cr3": b"\0\0\0\x18ftypcrx ".ljust(60) + b"CMT1" + block[6:],
        "a.orf": b"IIRO" + block[10:],
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
        assert first_directory(read_exif(tmp_path / name)).text(272) == "One"


def test_damaged_exif_is_no_error(tmp_path):
    block, random = np.frombuffer(camera_exif().tobytes()[6:], np.uint8), np.random.default_rng(0)
    for _ in range(200):
        damaged = block[: random.integers(9, 2 * len(block))].copy()
        damaged[random.integers(4, len(damaged), 6)] = random.integers(0, 256, 6)
        (tmp_path / "a.tif").write_bytes(damaged.tobytes())
        frame = isp.Frame.from_rgb([[0.5]]).with_camera(exif=read_exif(tmp_path / "a.tif"))
        assert first_directory(tags_for(frame.camera).as_block()).text(305) == "isp-sim"


def test_a_dng_invents_nothing(tmp_path):
    frame = isp.Frame.from_mosaic(np.full((24, 32), 0.2), "RGGB")
    tags = exiftool(isp.write(tmp_path / "a.dng", frame))
    assert not tags.keys() & {"Make", "Model", "ExposureTime", "ISO", "AsShotNeutral", "Warning"}


@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        ("formats/linear_lossy_canon_6d.dng", "dng"),
        ("nef/nikon_d1_iso200.NEF", "jpg"),
        ("scenes/canon_s40_iso50_CRW_0117.CRW", "tif"),
    ],
)
def test_exiftool_finds_the_cameras_facts(real_data, tmp_path, name, suffix):
    (done,) = isp.develop_files(real_data / name, tmp_path / f"a.{suffix}", crop="0,0,64,64")
    theirs, ours = exiftool(real_data / name), exiftool(done.output)
    for key in ("Make", "Model", "ExposureTime", "ISO", "DateTimeOriginal", "LensModel"):
        assert ours.get(key) == theirs.get(key)
    assert ours["Validate"] == "OK"


def test_an_exposure_of_zero_is_not_written_as_a_second(real_data, tmp_path):
    frame = isp.read(real_data / "colorchecker/canon_550d_magiclantern_colorchart.dng")
    assert isp.read(isp.write(tmp_path / "a.dng", frame)).camera.exposure_time is None


@pytest.mark.parametrize("name", ["cfa_ljpeg_lowlight.dng", "linear_lossy_canon_6d.dng"])
def test_a_dng_keeps_its_two_lights_while_they_hold(real_data, tmp_path, name):
    source = real_data / "formats" / name
    frame, theirs = isp.read(source), exiftool(source)
    ours = exiftool(isp.write(tmp_path / "a.dng", frame))
    for key in ("ColorMatrix1", "ColorMatrix2", "CalibrationIlluminant2", "UniqueCameraModel"):
        assert ours[key] == theirs[key]
    first, second = frame.camera, isp.read(tmp_path / "a.dng").camera
    np.testing.assert_allclose(second.color_matrix, first.color_matrix, atol=1e-3)
    assert second.default_crop == first.default_crop
    other = isp.write(tmp_path / "b.dng", frame.with_camera(color_matrix=np.eye(3)))
    np.testing.assert_allclose(isp.read(other).camera.color_matrix, np.eye(3), atol=1e-3)
