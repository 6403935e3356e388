"""NumPy and MATLAB files: finding the image in them."""

import math
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np

from isp.formats.arrays.shapes import array_frame
from isp.formats.source import MOST_PIXELS, Source, check_held, check_pixels, decoding
from noise_models import IspError
from stages.core.frame import Frame

Shape = tuple[int, ...]

_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}
_DEFLATE_BEST_RATIO = 1032


def read_npy(source: Source) -> Frame:
    with decoding("NPY"), source.path.open("rb") as file:
        shape, kind = _npy_header(file)
        if kind.kind not in "fiub" or not shape or 0 in shape:
            raise IspError(f"holds {kind} of shape {shape}; save numbers, as (H, W) or (H, W, 3)")
        check_pixels(*sorted((1, *shape))[-2:])
        check_held(file.tell() + math.prod(shape) * kind.itemsize, source)
        array = np.asarray(np.load(source.path, mmap_mode="r", allow_pickle=False))
    return array_frame(source, array, "NPY")


def read_npz(source: Source) -> Frame:
    with decoding("NPZ"), zipfile.ZipFile(source.path) as archive:
        numbers: dict[str, Shape] = {}
        masks: dict[str, Shape] = {}
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, kind = _npy_header(file)
                if kind.kind in "fiub":
                    (masks if kind.kind == "b" else numbers)[member.removesuffix(".npy")] = shape
        with archive.open(f"{_chosen(source, numbers or masks)}.npy") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    return array_frame(source, array, "NPZ")


def read_mat(source: Source) -> Frame:
    with source.path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    with decoding("MAT"):
        array = _from_hdf5(source) if is_hdf5 else _from_classic_mat(source)
    return array_frame(source, array, "MAT")


def _from_classic_mat(source: Source) -> np.ndarray:
    import scipy.io

    with source.path.open("rb") as file:
        listed = scipy.io.whosmat(file)
        name = _chosen(source, {n: shape for n, shape, kind in listed if kind in _MATLAB_NUMBERS})
        file.seek(0)
        array = np.asarray(scipy.io.loadmat(file, variable_names=[name])[name])
    # MATLAB stores whole doubles in the least type that holds them, which says nothing of a
    # sensor's depth. For a colour picture, that type is the only sign of its scale.
    is_float = {n: kind for n, _, kind in listed}[name] in ("double", "single")
    is_shrunk = is_float and array.dtype.kind in "iu" and array.shape[2:3] != (3,)
    return array.astype(np.float32) if is_shrunk else array


def _from_hdf5(source: Source) -> np.ndarray:
    try:
        import h5py
    except ImportError:
        raise IspError(
            "is a MATLAB 7.3 file, which needs h5py; run: pip install h5py, or save it with -v7"
        ) from None
    with h5py.File(source.path, "r") as file:
        shapes = {
            name: item.shape
            for name in file
            if isinstance(file.get(name, getlink=True), h5py.HardLink)
            and isinstance(item := file[name], h5py.Dataset)
            and item.dtype.kind in "fiu"
            # Only this attribute tells a mask or a text from integers.
            and np.bytes_(item.attrs.get("MATLAB_class", "double")).decode() in _MATLAB_NUMBERS
        }
        return np.asarray(file[_chosen(source, shapes)]).T  # MATLAB stores columns first.


def _npy_header(file: IO[bytes]) -> tuple[Shape, np.dtype]:
    layout = np.lib.format
    old = layout.read_magic(file) == (1, 0)
    shape, _, kind = (layout.read_array_header_1_0 if old else layout.read_array_header_2_0)(file)
    return shape, kind


def _chosen(source: Source, shapes: Mapping[str, Shape]) -> str:
    """The name of the largest image. Single images of one shape count as the file's frames."""
    images = {name: shape for name, shape in shapes.items() if sum(n > 1 for n in shape) >= 2}
    if not images:
        raise IspError("holds no image; save the mosaic in it as a plain array of numbers, (H, W)")
    largest = max(images.values(), key=math.prod)
    if math.prod(largest) > 4 * MOST_PIXELS:
        raise IspError(f"its array of shape {largest} is too large to load; save it as .npy")
    check_held(math.prod(largest) / _DEFLATE_BEST_RATIO, source)
    names = [name for name, shape in images.items() if shape == largest]
    single = len(largest) == 2 or (len(largest) == 3 and min(largest) <= 4)
    name = names[source.choose_frame(len(names)) if single and len(names) > 1 else 0]
    if len(shapes) > 1:
        say = source.warn if len(names) > 1 and not single else source.note
        say(f"read the array {name!r}, of {', '.join(map(repr, list(shapes)[:8]))}")
    return name
