"""Damaged input gives a sound frame or the product's own error, and nothing else."""

import random
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from PIL import Image

import isp
from tests.ari_files import FIELDS, make_ari
from tests.dng_files import gain_map, make_dng, opcode_list, smooth_counts
from tests.isp.test_pipeline_file import VERSION_1

COUNTS = smooth_counts(24, 32)
ROUNDS = 250
EDGE_WORDS = [0, 1, 2, 7, 4096, 2**16, 2**31, 2**32 - 2, 2**32 - 1, 0x7F800000, 0x7F7FFFFF]
EDGE_VALUES = [
    *("0", "-1", "1", "3", "2.5", "1e308", "1e-320", "nan", "inf", "9" * 400, "true", '""'),
    *('"none"', '"a\\nb"', '"\\u0000"', "[]", "[[]]", "[1, 2]", '[1, "a", {}]', "{}", "1979-05-27"),
    *('{ type = "tv" }', '{ type = "Gamma" }', '{ type = "PoissonGaussian", a = 1 }', '"mono"'),
]
SIDECAR = """\
format = 1
size = [32, 24]
bits = 12
cfa = "RGGB"
black = 64
white = 4000
white_balance = [2, 1, 1.5]
color_matrix = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
byte_order = "little"
packing = "uint16"
stride = 64
offset = 0
"""


def outcome(attempt):
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", isp.IspWarning)
        try:
            attempt()
        except isp.IspError as error:
            assert "\n" not in str(error)
            return "refused"
    return "read"


def develop(path):
    frame = isp.read(path)
    assert np.isfinite(isp.presets.for_frame(frame).run(frame, until="gamma").data).all()
    isp.formats.describe(frame)


def with_changed_bytes(data, rng, reach):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(min(reach, len(data)))] = rng.choice([0, 255, rng.randrange(256)])
    return data[: rng.randrange(len(data))] if rng.random() < 0.1 else data


def with_changed_value(text, rng):
    if rng.random() < 0.2:
        return with_changed_bytes(text.encode(), rng, len(text))
    value = rng.choice(
        list(re.finditer(r'(?<== )("[^"]*"|[\w.-]+|\[.*\]$)|(?<== )\{.*', text, re.M))
    )
    return (text[: value.start()] + rng.choice(EDGE_VALUES) + text[value.end() :]).encode()


def survives(path, mutants, attempt):
    outcomes = set()
    for mutant in mutants:
        path.write_bytes(mutant)
        outcomes.add(outcome(attempt))
    assert outcomes == {"read", "refused"}


def test_arriraw_headers(tmp_path):
    path, rng = make_ari(tmp_path / "a.ari", COUNTS, matrix=np.eye(3, 4)), random.Random(1)
    sound = path.read_bytes()
    places = [offset + step for offset, _ in FIELDS.values() for step in (0, 4)]

    def mutant():
        data, at = bytearray(sound), rng.choice(places)
        data[at : at + 4] = rng.choice(EDGE_WORDS).to_bytes(4, "little")
        return with_changed_bytes(data, rng, 1000)

    develop(path)
    tracemalloc.start()
    try:
        survives(path, (mutant() for _ in range(ROUNDS)), lambda: develop(path))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_dumps(tmp_path):
    path, rng = tmp_path / "a_32x24_12bit_RGGB.raw", random.Random(2)
    lengths = [1, 768, 1152, 1535, 1536, 1536, 1536, 3072]
    mutants = (
        with_changed_bytes((COUNTS.tobytes() * 2)[: rng.choice(lengths)], rng, 64)
        for _ in range(ROUNDS)
    )
    survives(path, mutants, lambda: develop(path))


def test_sidecars(tmp_path):
    dump, rng = tmp_path / "a.raw", random.Random(3)
    COUNTS.tofile(dump)
    mutants = (with_changed_value(SIDECAR, rng) for _ in range(2 * ROUNDS))
    survives(tmp_path / "a.toml", mutants, lambda: develop(dump))


def test_pipeline_files(tmp_path):
    path, rng = tmp_path / "a.toml", random.Random(4)
    mutants = (with_changed_value(VERSION_1, rng) for _ in range(2 * ROUNDS))
    survives(path, mutants, lambda: isp.load_pipeline(path))


@pytest.mark.parametrize("name", ["a.dng", "a.png", "a.tif", "a.jpg", "a.npy", "a.pgm"])
def test_image_files(tmp_path, name, capfd):
    path, rng = tmp_path / name, random.Random(5)
    if name == "a.dng":
        make_dng(path, COUNTS, tags=[opcode_list(2, gain_map([[1, 2]], COUNTS.shape))])
    elif name == "a.pgm":
        Image.fromarray(COUNTS).save(path)
    else:
        isp.write(path, np.dstack([COUNTS, COUNTS // 2, COUNTS // 3]) / 4095)
    sound = path.read_bytes()
    mutants = [sound, *(with_changed_bytes(sound, rng, 700) for _ in range(ROUNDS // 2))]
    survives(path, mutants, lambda: develop(path))
    assert capfd.readouterr().err == ""
