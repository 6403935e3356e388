"""The tuning files of Raspberry Pi's camera software, as profiles."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from isp.calibration.entry import ProfileEntry
from noise_models import IspError, PoissonGaussian
from noise_models.errors import check_number
from stages.core.metadata import as_grid

DAYLIGHT = 5500.0
#: Levels in these files are on a 16-bit scale, whatever the sensor's depth.
_FULL_SCALE = 2**16
#: The tuning tool takes ISO 100 for a gain of 1.
_GAINS = (1, 2, 4, 8, 16)
#: For the Pi 5, the tuning tool writes this many times the slope that it measured.
_PISP_MARGIN = 1.4
#: Rows and columns of a shading table, by its length.
_TABLE_SHAPES = {192: (12, 16), 1024: (32, 32)}
_MID_GREY = 0.18

Table = dict[str, Any]


def is_tuning(document: object) -> bool:
    keys = document if isinstance(document, dict) else ()
    return "format" not in keys and any(re.match(r"algorithms$|rpi\.", key) for key in keys)


def tuning_fields(document: Table, name: str, kelvin: float, warn: Callable[[str], None]) -> Table:
    """The fields of the `Profile` for a light of `kelvin`. The document's keys are lower case."""
    try:
        return _fields(document, name, kelvin, warn)
    except (IspError, LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise IspError(f"is not a usable Raspberry Pi tuning file: {cause}; mend it") from error


def _fields(document: Table, name: str, kelvin: float, warn: Callable[[str], None]) -> Table:
    # Version 1 has the algorithms at the top, and version 2 has a list of them.
    parts = {key: part[key] for part in document.get("algorithms", [document]) for key in part}
    levels = parts.get("rpi.black_level", {})
    black = [levels.get(f"black_level_{c}", levels.get("black_level", 4096)) for c in "rgb"]
    for level in black:
        check_number("the black level", level, 0, _FULL_SCALE / 2)
    slope, constant = (parts["rpi.noise"][f"reference_{key}"] for key in ("slope", "constant"))
    check_number("reference_slope", slope, 0, 1000)
    check_number("reference_constant", constant, 0, _FULL_SCALE)
    if document.get("target") == "pisp":
        slope, constant = slope / _PISP_MARGIN, constant / _PISP_MARGIN
        warn(
            f"{name}: divided the noise by {_PISP_MARGIN}, the usual margin in tuning files for "
            "the Pi 5; the sensor's file for bcm2835 (vc4) holds the measured noise"
        )
    if "rpi.decompand" in parts:
        warn(f"{name}: left out its decompanding curve; for companded frames, give --decompand")
    color = _color(parts, kelvin)
    a, b = _line(slope, constant, _FULL_SCALE - 1 - np.array(black, float))
    # A file that is complete but for colour is for a monochrome sensor.
    is_mono = "rpi.agc" in parts and not {"rpi.awb", "rpi.ccm"} & parts.keys()
    sensor = re.search(r"(imx|ov)\d+", Path(name).stem.lower())
    return {
        "entries": tuple(
            ProfileEntry(100 * gain, PoissonGaussian(gain * a, gain * b), method="tuning", **color)
            for gain in _GAINS
        ),
        "camera": f"Raspberry Pi {sensor[0] if sensor else Path(name).stem}",
        "source": name,
        "reading": {
            "black_share": np.divide(black, _FULL_SCALE),
            "cfa": "mono" if is_mono else None,
        },
        "lens_shading": _shading(parts.get("rpi.alsc", {}), kelvin),
    }


def _line(slope: float, constant: float, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance line that meets (constant + slope * sqrt(level))^2 at black and at mid grey."""
    at_grey = (constant + slope * np.sqrt(_MID_GREY * span)) ** 2
    return (at_grey - constant**2) / (_MID_GREY * span**2), (constant / span) ** 2


def _color(parts: Table, kelvin: float) -> Table:
    color, balance = {}, parts.get("rpi.awb", {})
    if matrices := parts.get("rpi.ccm", {}).get("ccms"):
        color["color_matrix"] = _in_light(matrices, "ccm", kelvin).reshape(3, 3)
    if curve := balance.get("ct_curve"):
        greys = [{"ct": ct, "grey": grey} for ct, *grey in np.reshape(curve, (-1, 3))]
        red, blue = _in_light(greys, "grey", kelvin).tolist()
        check_number("the ct_curve's least ratio", min(red, blue), 0.01, 100)
        gains = balance.get("sensitivity_r", 1) / red, 1, balance.get("sensitivity_b", 1) / blue
        color["white_balance"] = np.array(gains)
    return color


def _in_light(rows: list[Table], key: str, kelvin: float) -> np.ndarray:
    """Interpolate between the values for several colour temperatures, and hold the outermost."""
    rows = sorted(rows, key=lambda row: row["ct"])
    temperatures, values = [row["ct"] for row in rows], np.array([row[key] for row in rows], float)
    return np.array([np.interp(kelvin, temperatures, column) for column in values.T])


def _shading(alsc: Table, kelvin: float) -> np.ndarray | None:
    """The gains for R, G and B that the Pi applies before it adapts them to the scene."""
    red, blue = (
        _grid(_in_light(tables, "table", kelvin)) if tables else np.ones((1, 1))
        for tables in (alsc.get("calibrations_cr"), alsc.get("calibrations_cb"))
    )
    if "corner_strength" in alsc:  # The cos^4 law, with this gain in the corners.
        check_number("corner_strength", alsc["corner_strength"], 1, 100)
        rows, columns = max(red.shape, blue.shape) if red.size * blue.size > 1 else (33, 33)
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        aspect = alsc.get("asymmetry", 1)
        radius_squared = (y**2 + (aspect * x) ** 2) / (1 + aspect**2)
        falloff = (1 + (alsc["corner_strength"] ** 0.5 - 1) * radius_squared) ** 2
    else:
        falloff = _grid(alsc["luminance_lut"]) if "luminance_lut" in alsc else np.ones((1, 1))
    green = 1 + alsc.get("luminance_strength", 1) * (falloff - 1)
    gains = np.array(np.broadcast_arrays(green * red / red.min(), green, green * blue / blue.min()))
    return gains if gains.size > 3 else None


def _grid(table: Any) -> np.ndarray:
    """Values at the corners of a table's cells, as ours run from edge to edge of the sensor."""
    if len(table) not in _TABLE_SHAPES:
        raise IspError(f"a shading table has {len(table)} numbers, not 16x12 or 32x32")
    (cells,) = np.log(as_grid(np.reshape(table, _TABLE_SHAPES[len(table)])))
    cells = np.pad(cells, 1, "reflect", reflect_type="odd")
    return np.exp((cells[1:, 1:] + cells[1:, :-1] + cells[:-1, 1:] + cells[:-1, :-1]) / 4)
