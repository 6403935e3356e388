"""The values that a DNG stores, and how they are laid out."""

from dataclasses import dataclass

import numpy as np
import tifffile

from isp.formats.options import MONO
from isp.formats.sensor.shot import note_lens, plausible_aspect, positive
from isp.formats.source import Source, check_held, check_pixels
from isp.formats.tags import Tags, open_tiff, sensor_page
from noise_models import IspError
from noise_models.bayer import BAYER_ORDERS
from stages.core.metadata import Camera
from stages.core.threads import get_threads

TO_LINEAR_DNG = "convert it to a linear (demosaiced) DNG, or develop it to a 16-bit TIFF"
X_TRANS = f"has an X-Trans sensor, not a Bayer mosaic; {TO_LINEAR_DNG}"

UNCOMPRESSED, _LOSSLESS_JPEG, _VC5 = 1, 7, 9
_COMPRESSIONS = {
    UNCOMPRESSED: "uncompressed",
    _LOSSLESS_JPEG: "lossless JPEG",
    8: "deflate",
    34892: "lossy JPEG",
    52546: "JPEG XL",
}
_SAVE_AGAIN = "save it again as DNG 1.4, as Adobe DNG Converter can"


@dataclass(frozen=True)
class DngLayout:
    """What a DNG's samples are."""

    #: The Bayer order at the active area's corner, MONO, or None for three samples a pixel.
    cfa: str | None
    #: The planes that hold R, G and B, in the tags and opcodes that go by plane.
    planes: tuple[int, ...] = (0, 1, 2)


@dataclass(frozen=True)
class DecodedDng:
    """The whole sensor image, (H, W, samples), and what its decoder knows of the camera."""

    values: np.ndarray
    camera: Camera
    is_linearized: bool = False
    #: For a file that states none: what LibRaw measures on masked pixels.
    black: float = 0.0


def layout_of(tags: Tags) -> DngLayout | None:
    """None unless the tags describe a Bayer mosaic, RGB or grey."""
    if not tags.is_mosaic:
        return {1: DngLayout(MONO), 3: DngLayout(None)}.get(tags.samples)
    pattern, repeat = tags.numbers("CFAPattern"), tags.numbers("CFARepeatPatternDim")
    if len(repeat) != 2 or repeat.min() < 2 or (repeat % 2).any() or repeat.prod() != len(pattern):
        return None
    grid = pattern.reshape(repeat.astype(int))
    if (np.tile(grid[:2, :2], repeat.astype(int) // 2) != grid).any():
        if grid.shape == (6, 6):
            raise IspError(X_TRANS)
        return None
    cfa = "".join({0: "R", 1: "G", 2: "B"}.get(color, "?") for color in grid[:2, :2].flat)
    if cfa not in BAYER_ORDERS or tags.samples != 1 or tags.number("CFALayout", 1) != 1:
        return None
    colors = tags.numbers("CFAPlaneColor")
    return (
        DngLayout(cfa, tuple(colors.argsort())) if sorted(colors) == [0, 1, 2] else DngLayout(cfa)
    )


def check_decodable(source: Source, tags: Tags, layout: DngLayout | None) -> None:
    """Refuse by name what is sound but cannot be decoded, and a file shorter than it claims."""
    check_pixels(tags.width, tags.height)
    if tags.compression == _VC5:
        raise IspError(
            "is a GoPro GPR file, whose VC-5 compression is not supported; "
            "convert it to DNG with gpr_tools or Adobe DNG Converter"
        )
    if tags.compression != _LOSSLESS_JPEG and tags.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise IspError(f"its compression, {_compression(tags)}, is not supported; {_SAVE_AGAIN}")
    if tags.numbers("SubTileBlockSize").max(initial=1) > 1:
        raise IspError(
            f"stores its tiles in sub-tile blocks, which is not supported; {_SAVE_AGAIN}"
        )
    if layout is None and not libraw_decodes(tags):
        raise IspError(f"holds neither a 2x2 Bayer mosaic, nor RGB, nor grey; {TO_LINEAR_DNG}")
    check_held(tags.end, source)


def libraw_decodes(tags: Tags) -> bool:
    """Whether LibRaw gives these values exactly. It rounds floats and assumes the usual order."""
    return (
        tags.compression in (UNCOMPRESSED, _LOSSLESS_JPEG)
        and tags.bits <= 16
        and not tags.is_float
        and tags.is_plainly_stored
        and max(_interleaving(tags)) == 1
    )


def decoded_by_tifffile(source: Source, tags: Tags) -> DecodedDng:
    """The values as stored, with imagecodecs for their compression."""
    make, model = tags.names
    note_lens(source, tags.number("FNumber"), tags.number("FocalLength"))
    scale, orientation = tags.numbers("DefaultScale"), int(tags.number("Orientation"))
    aspect = float(scale[0] / scale[1]) if len(scale) == 2 and scale[1] else 1.0
    camera = Camera(
        format="DNG",
        make=make,
        model=model,
        iso=positive(tags.number("ISO")),
        exposure_time=positive(tags.number("ExposureTime")),
        orientation=orientation if orientation in range(1, 9) else 1,
        pixel_aspect=plausible_aspect(aspect),
    )
    return DecodedDng(_stored_values(source, tags), camera)


def _stored_values(source: Source, tags: Tags) -> np.ndarray:
    try:
        with open_tiff(source.path) as tiff:
            page = sensor_page(tiff)
            if page.is_tiled:
                check_pixels(page.tilewidth, page.tilelength)
            if page.dtype is None or page.dtype.kind not in "uif":
                raise NotImplementedError(f"{tags.bits}-bit samples of format {page.sampleformat}")
            if page.predictor not in tifffile.TIFF.UNPREDICTORS:
                raise NotImplementedError(f"predictor {page.predictor}")
            if not all(page.databytecounts):
                raise ValueError("an empty tile")
            planes = page.asarray(squeeze=False, maxworkers=get_threads())
        values = np.moveaxis(planes[:, 0], 0, -1).reshape(tags.height, tags.width, tags.samples)
    except (IspError, MemoryError):
        raise
    except (NotImplementedError, ImportError) as error:
        feature = " ".join(str(error).split())[:80]
        raise IspError(
            f"stores its pixels in an unsupported way ({feature}); {_SAVE_AGAIN}"
        ) from error
    except Exception as error:  # Each codec has errors of its own.
        raise IspError(
            f"its {_compression(tags)} pixels are damaged or truncated; copy it again"
        ) from error
    source.detail("decoder", f"tifffile {tifffile.__version__}, {_compression(tags)}")
    for axis, factor in enumerate(_interleaving(tags)):
        values = _deinterleaved(values, axis, factor)
    return _finite(source, values, tags) if values.dtype.kind == "f" else values


def _compression(tags: Tags) -> str:
    return _COMPRESSIONS.get(tags.compression, f"scheme {tags.compression}")


def _interleaving(tags: Tags) -> list[int]:
    return [max(int(tags.number(f"{line}InterleaveFactor")), 1) for line in ("Row", "Column")]


def _deinterleaved(values: np.ndarray, axis: int, factor: int) -> np.ndarray:
    """Lines 0, n, 2n, ... are stored first, then 1, n + 1, ..."""
    if factor == 1:
        return values
    stored_order = np.argsort(np.arange(values.shape[axis]) % factor, kind="stable")
    return values.take(stored_order.argsort(), axis)


def _finite(source: Source, values: np.ndarray, tags: Tags) -> np.ndarray:
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    if count := values.size - np.count_nonzero(np.isfinite(values)):
        source.warn(f"took {count:,} values that are NaN or infinite as black or white", "NaN")
        black, white = tags.number("BlackLevel"), tags.number("WhiteLevel", 1)
        return np.nan_to_num(values, nan=black, posinf=white, neginf=black)
    return values
