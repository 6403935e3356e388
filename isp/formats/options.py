"""What a user can tell a reader: by keyword, in a sidecar file, or in the file's name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from isp.formats.sensor.packing import PACKING_ALIASES, PACKINGS
from noise_models.bayer import BAYER_ORDERS
from noise_models.errors import IspError, check_number, unknown
from stages.core.metadata import Gains, Matrix, as_gains, as_matrix
from stages.core.text import blaming, check_format, plain_keys, read_toml

MONO = "mono"
SIDECAR_FORMAT = 1
NOT_BAYER = "is not a 2x2 Bayer mosaic; convert the image to RGB, or read it with --cfa mono"

_BALANCES = ["as_shot", "daylight", "grey_world", "none"]
_BALANCE_ALIASES = {"camera": "as_shot", "auto": "grey_world", "grayworld": "grey_world"}
_KEY_ALIASES = {"colour_matrix": "color_matrix", "black_level": "black", "white_level": "white"}
#: GenICam names an order by its first row.
_ORDER_BY_ROW = {order[:2].lower(): order for order in BAYER_ORDERS}
#: GenICam's BayerRG12p and Mono12Packed, and libcamera's SRGGB10_CSI2P.
_PIXEL_FORMAT = (
    r"(?:bayer(?P<row>rg|gr|gb|bg)|mono|s(?P<order>rggb|grbg|gbrg|bggr))"
    r"(?P<bits>8|1[0246])(?P<packed>packed|p|_?csi2p)?"
)


@dataclass(frozen=True)
class Options:
    """The keywords of `isp.read`, checked. None means not stated."""

    size: tuple[int, int] | None = None
    bits: int | None = None
    cfa: str | None = None
    black: tuple[float, ...] | None = None
    white: float | None = None
    white_balance: Gains | None = None
    color_matrix: Matrix | None = None
    byte_order: str | None = None
    packing: str | None = None
    stride: int | None = None
    offset: int | None = None
    gain_map: bool | None = None
    frame: int | None = None
    #: The knees of a companding curve after 0:0, as (code, linear count).
    decompand: Matrix | None = None
    #: Black over 2^bits, for a profile that serves every depth. `black` wins over it.
    black_share: tuple[float, ...] | None = None
    #: A word that was given for `white_balance`, in place of gains.
    named_balance: str | None = None

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> "Options":
        """From Python values, or from text such as "1920x1080" and "2.1,1,1.5"."""
        plain = plain_keys({key: value for key, value in values.items() if value is not None})
        given = {_KEY_ALIASES.get(key, key): value for key, value in plain.items()}
        for key in given:
            if key not in _PARSERS:
                raise unknown("key", key, [*_PARSERS, "width", "height"])
        packing = str(given.get("packing")).strip()
        if match := re.fullmatch(_PIXEL_FORMAT, packing, re.IGNORECASE):
            implied = _pixel_format(match)
            given = implied | given | {"packing": implied["packing"]}
        elif "pisp" in packing.lower():
            raise IspError(
                f"{packing} is the Raspberry Pi 5's compressed format, which is not supported; "
                "capture an unpacked one, such as SRGGB12"
            )
        return cls._of({key: _PARSERS[key](value) for key, value in given.items()})

    @classmethod
    def _of(cls, values: dict[str, Any]) -> "Options":
        if isinstance(values.get("white_balance"), str):
            values["named_balance"] = values.pop("white_balance")
        return cls(**values)

    def stated(self) -> dict[str, Any]:
        """The options that are given, as keywords for `isp.read`."""
        return {
            "white_balance" if key == "named_balance" else key: value
            for key, value in vars(self).items()
            if value is not None
        }

    def over(self, weaker: "Options") -> "Options":
        """These options, with the gaps filled from `weaker`."""
        return self._of(weaker.stated() | self.stated())

    def only(self, *keys: str) -> "Options":
        return self._of({key: value for key, value in self.stated().items() if key in keys})


def from_sidecar(path: Path, say: Callable[[str], None]) -> Options | None:
    """The options in a TOML file; None if there is no such file, or if it holds a pipeline."""
    if not path.is_file():
        return None
    table = read_toml(path, say)
    with blaming(path):
        table = plain_keys(table)
        if "stage" in table:
            return None
        check_format(table.pop("format", SIDECAR_FORMAT), SIDECAR_FORMAT)
        if "size" not in table and {"width", "height"} & table.keys():
            table["size"] = table.pop("width", None), table.pop("height", None)
        elif {"width", "height"} & table.keys():
            raise IspError("gives size as well as width or height; keep one form")
        return Options.parse(table)


def from_name(name: str) -> Options:
    """The options in a name such as x_1920x1080_12bit_BGGR.raw."""
    patterns = {
        "size": r"(?<!\d)([1-9]\d{0,4}[x\u00d7][1-9]\d{0,4})(?!\d)",
        "bits": r"(?<!\d)(8|9|1[0-6])[-_ ]?(?:bits?|bpp)(?![a-z])|(?:raw|mipi)(8|1[0246])(?![\dx])",
        "cfa": rf"(?<![a-z])({'|'.join(BAYER_ORDERS)})(?![a-z])",
    }
    pixel_format = re.search(rf"(?<![a-z]){_PIXEL_FORMAT}(?![a-z\d])", name, re.IGNORECASE)
    found = _pixel_format(pixel_format) if pixel_format else {}
    if pixel_format and not pixel_format["packed"]:  # Names are loose about that.
        del found["packing"]
    for key, pattern in patterns.items():
        matches = list(re.finditer(pattern, name, re.IGNORECASE))
        if matches:
            found[key] = next(filter(None, matches[-1].groups()))
    return Options.parse(found)


def _pixel_format(match: re.Match[str]) -> dict[str, Any]:
    """The depth, Bayer order and packing that a pixel format's name stands for."""
    bits, packed = int(match["bits"]), (match["packed"] or "").lower()
    # Video4Linux's SRGGB10P means CSI-2, unlike GenICam's "p".
    family = "mipi" if match["order"] else {"p": "packed", "packed": "gige"}.get(packed, "mipi")
    packing = f"{family}{bits}" if packed and bits < 16 else "uint16"
    return {
        "bits": bits,
        "cfa": match["order"] or _ORDER_BY_ROW.get((match["row"] or "").lower(), MONO),
        "packing": "uint8" if bits == 8 else packing,
    }


def _numbers(what: str, value: Any, counts: tuple[int, ...], example: str) -> list[float]:
    parts = re.split(r"[\s,;]+", value.strip("[]() \t")) if isinstance(value, str) else value
    try:
        numbers = np.asarray(parts, float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.empty(0)
    if len(numbers) not in counts or isinstance(value, bool) or not np.isfinite(numbers).all():
        raise IspError(f"{what} must be like {example}, not {repr(value)[:80]}")
    return [int(number) if number.is_integer() else number for number in numbers.tolist()]


def _whole(what: str, low: int, high: float, example: str) -> Callable[[Any], int]:
    def parse(value: Any) -> int:
        if isinstance(value, str):
            value = re.sub(r"(?i)(?<=\d)[\s_-]*(bits?|bytes?)$", "", value)
        (number,) = _numbers(what, value, (1,), example)
        check_number(what, number, low, high, whole=True)
        return int(number)

    return parse


def _choice(what: str, names: list[str], aliases: Mapping[str, str]) -> Callable[[Any], str]:
    spellings = {name.lower().replace("_", ""): name for name in names} | dict(aliases)

    def parse(value: Any) -> str:
        spelling = re.sub(r"[\s_/-]|endian", "", str(value).lower())
        if spelling not in spellings:
            raise unknown(what, value, names)
        return spellings[spelling]

    return parse


def _size(value: Any) -> tuple[int, int]:
    if isinstance(value, str) and (match := re.fullmatch(r"([\d\s]+)[xX*\u00d7]([\d\s]+)", value)):
        value = match.groups()
    width, height = _numbers("size (width and height)", value, (2,), "1920x1080")
    check_number("the width", width, 2, whole=True)
    check_number("the height", height, 2, whole=True)
    return int(width), int(height)


def _black(value: Any) -> tuple[float, ...]:
    levels = _numbers("black", value, (1, 3, 4), "64, or 64,65,65,64 for R, G, G, B")
    for level in levels:
        check_number("black", level, -(2**32), 2**32)
    picks = {1: (0, 0, 0, 0), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}[len(levels)]
    return tuple(float(levels[pick]) for pick in picks)


def _white(value: Any) -> float:
    (level,) = _numbers("white", value, (1,), "4095")
    check_number("white", level, 0, 2**32)
    return float(level)


def _white_balance(value: Any) -> Gains | str:
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z\s_-]+", value):
        return _choice("white balance", _BALANCES, _BALANCE_ALIASES)(value)
    gains = as_gains(_numbers("white_balance", value, (3,), "2.1,1,1.5 for R, G, B"))
    for gain in gains:
        check_number("a white_balance gain over green's", gain / gains[1], 0.01, 100)
    return as_gains(np.divide(gains, gains[1]))


def _color_matrix(value: Any) -> Matrix:
    numbers = _numbers("color_matrix", value, (9,), "1,0,0,0,1,0,0,0,1: nine numbers, by rows")
    for number in numbers:
        check_number("a color_matrix entry", number, -100, 100)
    return as_matrix(np.reshape(numbers, (3, 3)))


def _decompand(value: Any) -> Matrix:
    """From "CODE:LINEAR,...", from pairs, or from a mapping of codes to linear counts."""
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if isinstance(value, str):
        knees = re.split(r"[\s,;]+", re.sub(r"\s*:\s*", ":", value).strip(",; \t\r\n"))
        pairs = [knee.split(":") for knee in knees]
    example = "1023:1023,2559:4095,4095:65535: pairs of a code and its linear count"
    try:
        curve = np.array(pairs, float).reshape(len(pairs), 2)
    except (TypeError, ValueError, OverflowError):
        raise IspError(f"decompand must be like {example}, not {repr(value)[:80]}") from None
    curve = curve[1:] if not curve[:1].any() else curve
    if not (len(curve) and (np.diff(curve, axis=0, prepend=0) > 0).all() and curve.max() <= 2**32):
        raise IspError(f"decompand must rise from 0:0 in both its numbers, like {example}")
    return tuple(map(tuple, curve.tolist()))


def _cfa(value: Any) -> str:
    if name := other_pattern(str(value)):
        raise IspError(f"the filter pattern {name} {NOT_BAYER}")
    return _choice("CFA", [*BAYER_ORDERS, MONO], _CFA_ALIASES)(value)


def other_pattern(text: str) -> str | None:
    """The name of the filter pattern that a text stands for, if that is a pattern but not Bayer."""
    letters = re.sub(r"[\s_/,-]", "", text.upper())
    if letters.startswith("XTRANS") or re.fullmatch("[RGB]{36}", letters):
        return "X-Trans"
    if letters.startswith(("QUAD", "TETRA")) or re.fullmatch("[RGB]{16}", letters):
        return "quad Bayer"
    # A wrong order of red, green and blue alone is more likely a slip of the pen.
    has_other_colours = re.fullmatch("[RGBCMYEWI]{4,}2?", letters) and set(letters) - set("RGB")
    return letters[:16] if has_other_colours else None


def _gain_map(value: Any) -> bool:
    if isinstance(value, str):
        value = _SWITCH.get(value.strip().lower(), value)
    if not isinstance(value, bool):
        raise IspError(f"gain_map must be true or false, not {value!r}")
    return value


_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CFA_ALIASES = {
    **dict.fromkeys(("monochrome", "grey", "gray"), MONO),
    **{f"bayer{order.lower()}": order for order in BAYER_ORDERS},
}
_PARSERS: dict[str, Callable[[Any], Any]] = {
    "size": _size,
    "bits": _whole("bits", 1, 32, "12"),
    "cfa": _cfa,
    "black": _black,
    "white": _white,
    "white_balance": _white_balance,
    "color_matrix": _color_matrix,
    "byte_order": _choice("byte order", ["little", "big"], {"le": "little", "be": "big"}),
    "packing": _choice("packing", list(PACKINGS), PACKING_ALIASES),
    "stride": _whole("stride", 1, 2**32, "3840"),
    "offset": _whole("offset", 0, 2**48, "512"),
    "gain_map": _gain_map,
    "decompand": _decompand,
    "black_share": _black,
    "frame": _whole("frame", 0, 2**32, "0, for the first"),
}
