"""What was read from a file, for programs and for people."""

from typing import Any

from noise_models import PoissonGaussian
from stages.core.frame import Frame
from stages.core.text import printable

FORMAT = 1

_TURNS = {
    2: "mirrored left to right",
    3: "turned by 180 degrees",
    4: "mirrored top to bottom",
    5: "transposed",
    6: "turned clockwise",
    7: "mirrored and turned clockwise",
    8: "turned anticlockwise",
}


def describe(frame: Frame) -> dict[str, object]:
    """The frame's metadata and a summary of its values, ready for JSON.

    Parameters
    ----------
    frame
        Any frame, such as `isp.read` gives.

    Returns
    -------
    dict
        What `isp info --json` prints. Its "format" is the version of this layout, and what the
        file does not state is None.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from isp.formats import describe
    >>> facts = describe(isp.Frame(np.full((4, 6), 0.25), "RGGB"))
    >>> facts["content"], facts["width"], facts["mean"]
    ('mosaic', 6, 0.25)
    """
    camera, data = frame.camera, frame.data
    profile = camera.noise_profile
    if frame.cfa:
        content = "mosaic"
    elif frame.encoding == "linear":
        content = "monochrome" if camera.monochrome else "linear RGB"
    else:
        content = "grey picture" if camera.monochrome else "picture"
    return {
        "format": FORMAT,
        "file": camera.source,
        "file_format": camera.format,
        "make": camera.make,
        "model": camera.model,
        "content": content,
        "width": frame.width,
        "height": frame.height,
        "cfa": frame.cfa,
        "bits": camera.bits,
        "black_level": camera.black_level,
        "white_level": camera.white_level,
        "companding": camera.companding,
        "iso": camera.iso,
        "exposure_time": camera.exposure_time,
        "baseline_exposure": camera.baseline_exposure,
        "white_balance": camera.white_balance,
        "daylight_balance": camera.daylight_balance,
        "color_matrix": camera.color_matrix,
        "orientation": camera.orientation,
        "pixel_aspect": camera.pixel_aspect,
        "default_crop": camera.default_crop,
        "noise_profile": vars(profile) if isinstance(profile, PoissonGaussian) else None,
        "minimum": round(float(data.min()), 6),
        "mean": round(float(data.mean(dtype=float)), 6),
        "maximum": round(float(data.max()), 6),
        "clipped_fraction": float((data >= 1).sum() / data.size),
        "details": dict(camera.details),
        "notes": list(camera.notes),
    }


def as_text(frame: Frame) -> str:
    """The description as a table, without the rows that the file leaves empty."""
    camera, facts = frame.camera, describe(frame)
    maker = camera.make.split(" ")[0].lower()
    name = camera.model if maker in camera.model.lower() else f"{camera.make} {camera.model}"
    content = f"{frame.cfa} mosaic" if frame.cfa else facts["content"]
    black = camera.black_level or ()
    rows: list[tuple[str, Any]] = [
        ("format", camera.format),
        ("camera", name.strip()),
        (
            "image",
            f"{frame.width}x{frame.height} {content}"
            + (f", {camera.bits} bit" if camera.bits else ""),
        ),
        ("EI" if camera.format == "ARRIRAW" else "ISO", camera.iso and f"{camera.iso:g}"),
        ("exposure", camera.exposure_time and _shutter(camera.exposure_time)),
        (
            "baseline exposure",
            camera.baseline_exposure and f"{camera.baseline_exposure:+.2f} stops",
        ),
        ("black level", _listed(black[:1] if len(set(black)) == 1 else black, "g")),
        ("white level", camera.white_level and f"{camera.white_level:g}"),
        ("white balance", _listed(camera.white_balance, ".3f")),
        ("daylight balance", _listed(camera.daylight_balance, ".3f")),
        *zip(
            ("camera to sRGB", "", ""), (_listed(row, " .4f") for row in camera.color_matrix or ())
        ),
        ("orientation", camera.orientation > 1 and f"{_TURNS[camera.orientation]} when developed"),
        ("pixel aspect", camera.pixel_aspect != 1 and f"{camera.pixel_aspect:.4g}"),
        ("noise profile", camera.noise_profile),
        *camera.details,
        (
            "values",
            f"{facts['minimum']:.4g} to {facts['maximum']:.4g}, mean {facts['mean']:.4g}, "
            f"{facts['clipped_fraction']:.2%} at white".replace("%", " %"),
        ),
        *(("note", note) for note in camera.notes),
    ]
    width = max(len(label) for label, value in rows if value)
    lines = [f"  {label:{width}}  {value}" for label, value in rows if value]
    return "\n".join([printable(camera.source), *lines])


def _listed(numbers: tuple[float, ...] | None, style: str) -> str:
    return " ".join(format(number, style) for number in numbers or ())


def _shutter(seconds: float) -> str:
    return f"1/{1 / seconds:.0f} s" if seconds < 0.3 else f"{seconds:.3g} s"
