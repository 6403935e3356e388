"""A DNG's opcodes, by chapter 7 of its specification."""

import struct
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from isp.formats.dng.canvas import MOST_GAIN, Area, Canvas
from isp.formats.sensor.bad_pixels import fill_bad_pixels
from isp.formats.source import Source
from isp.formats.tags import Tags
from stages.core.grids import sample_grid

#: The opcodes that map values through a curve, and all those that need values on the 0..1 scale.
CURVES = frozenset({7, 8})
ON_UNIT_SCALE = CURVES | {4, 10, 11}

_GAINS = frozenset({3, 9, 12, 13})
_WARPS = {1: "WarpRectilinear", 2: "WarpFisheye", 14: "WarpRectilinear2"}
_OPTIONAL = 1
_AREA = struct.Struct(">4i4I")
_MOST_VALUE = 1e12
_MOST_DEGREE = 8
#: Real files have about ten. Each costs a pass over the image.
_MOST_OPCODES = 4096


def opcodes(tags: Tags, number: int) -> Iterator[tuple[int, int, bytes]]:
    """The code, flags and parameters of each opcode in a list."""
    stream, at = tags.values.get(f"OpcodeList{number}"), 4
    if not isinstance(stream, bytes):
        return
    for _ in range(min(int.from_bytes(stream[:4]), _MOST_OPCODES)):
        if at + 16 > len(stream):
            return
        code, _version, flags, length = struct.unpack_from(">4I", stream, at)
        yield code, flags, stream[at + 16 : at + 16 + length]
        at += 16 + length


def apply_opcodes(source: Source, tags: Tags, number: int, canvas: Canvas) -> None:
    """Apply one list in its order, and say what is left out."""
    for code, flags, parameters in opcodes(tags, number):
        if code in _WARPS:
            source.note(f"ignored the DNG's lens distortion correction ({_WARPS[code]})")
        elif code not in _OPCODES:
            needed = not flags & _OPTIONAL
            (source.warn if needed else source.note)(f"ignored the DNG's unknown opcode {code}")
        elif code not in _GAINS or source.options.gain_map is not False:
            name, apply = _OPCODES[code]
            try:
                with np.errstate(all="ignore"):
                    apply(canvas, parameters)
            except (struct.error, ValueError):
                effect = ", so lens shading remains" if code in (3, 9) else ""
                source.warn(f"ignored a {name} that cannot be applied{effect}")
            else:
                canvas.gains |= {name} if code in _GAINS else set()


def _require(sound: object) -> None:
    if not sound:
        raise ValueError("malformed parameters")


def _area(canvas: Canvas, parameters: bytes) -> tuple[Area, bytes]:
    """The area with which most opcodes begin, and the rest of their parameters."""
    top, left, bottom, right, plane, planes, row_pitch, column_pitch = _AREA.unpack_from(parameters)
    if bottom <= top or right <= left:  # An empty rectangle stands for the whole image.
        top, left, (bottom, right) = 0, 0, canvas.values.shape[:2]
    rows, columns = range(top, bottom, row_pitch), range(left, right, column_pitch)
    return Area(rows, columns, range(plane, plane + planes)), parameters[_AREA.size :]


def _counted(parameters: bytes, kind: str, extra: int = 0) -> np.ndarray:
    """The numbers that follow their count."""
    (count,) = struct.unpack_from(">I", parameters)
    numbers = np.frombuffer(parameters, kind, offset=4).astype(np.float32)
    _require(0 < len(numbers) == count + extra and np.abs(numbers).max() < _MOST_VALUE)
    return numbers


def _checked_gains(gains: np.ndarray) -> np.ndarray:
    _require(gains.min() >= 0 and gains.max() < MOST_GAIN)
    return gains


def _gain_map(canvas: Canvas, parameters: bytes) -> None:
    area, rest = _area(canvas, parameters)
    header = struct.unpack_from(">2I4dI", rest)
    points, spacings, origins, planes = header[:2], header[2:4], header[4:6], header[6]
    grid = np.frombuffer(rest, ">f4", offset=44).astype(np.float32).reshape(*points, planes)
    _checked_gains(grid)
    _require(np.isfinite(header).all())

    def gain(rows: np.ndarray, columns: np.ndarray, plane: int) -> np.ndarray:
        y, x = (
            ((lines + 0.5) / canvas.values.shape[axis] - origins[axis]) / max(spacings[axis], 1e-9)
            for axis, lines in enumerate((rows, columns))
        )
        return sample_grid(grid[..., min(plane, planes - 1)], y[:, None], x[None])

    canvas.multiply(area, gain)


def _vignette(canvas: Canvas, parameters: bytes) -> None:
    *terms, centre_x, centre_y = struct.unpack(">7d", parameters)
    _require(0 <= centre_x <= 1 and 0 <= centre_y <= 1)
    polynomial = np.array([*terms[::-1], 1], np.float32)  # In the square of the radius.
    _checked_gains(np.polyval(polynomial, np.linspace(0, 1, 256)))
    (height, width), aspect = canvas.values.shape[:2], canvas.pixel_aspect
    farthest = np.hypot(
        max(centre_y, 1 - centre_y) * height, max(centre_x, 1 - centre_x) * width * aspect
    )

    def gain(rows: np.ndarray, columns: np.ndarray, _plane: int) -> np.ndarray:
        y = ((rows + 0.5 - centre_y * height) / farthest).astype(np.float32)
        x = ((columns + 0.5 - centre_x * width) * aspect / farthest).astype(np.float32)
        return np.polyval(polynomial, y[:, None] ** 2 + x**2)

    canvas.multiply(canvas.whole, gain)


def _by_line(canvas: Canvas, parameters: bytes, axis: int, scales: bool) -> None:
    """One offset or one gain for each row (axis 0) or column of an area."""
    area, rest = _area(canvas, parameters)
    numbers, lines = _counted(rest, ">f4"), (area.rows, area.columns)[axis]
    _require(len(numbers) == len(lines))

    def of(*places: np.ndarray) -> np.ndarray:
        return np.expand_dims(numbers[(places[axis] - lines.start) // lines.step], 1 - axis)

    if scales:
        _checked_gains(numbers)
        canvas.multiply(area, lambda rows, columns, _plane: of(rows, columns))
    else:
        canvas.remap(area, lambda values, rows, columns: values + of(rows, columns))


def _map_table(canvas: Canvas, parameters: bytes) -> None:
    area, rest = _area(canvas, parameters)
    step = np.float32(canvas.top_code / 65535)
    table = _counted(rest, ">u2") * step
    _map(canvas, area, lambda x: table[(x / step + 0.5).clip(0, len(table) - 1).astype(np.int32)])


def _map_polynomial(canvas: Canvas, parameters: bytes) -> None:
    area, rest = _area(canvas, parameters)
    terms = _counted(rest, ">f8", extra=1)[::-1]
    _require(len(terms) <= _MOST_DEGREE + 1)
    _map(canvas, area, partial(np.polyval, terms))


def _map(canvas: Canvas, area: Area, curve: Callable[[np.ndarray], np.ndarray]) -> None:
    """A curve starts at zero. It is continued by point symmetry, to keep noise below black."""
    start = curve(np.zeros(1, np.float32))

    def mapped(values: np.ndarray, *_places: np.ndarray) -> np.ndarray:
        result = curve(np.abs(values))
        _require(np.abs(result).max() < _MOST_VALUE)
        return np.subtract(2 * start, result, out=result, where=values < 0)

    canvas.remap(area, mapped)


def _trim(canvas: Canvas, parameters: bytes) -> None:
    top, left, bottom, right = struct.unpack(">4i", parameters)
    height, width = canvas.values.shape[:2]
    _require(0 <= top < bottom <= height and 0 <= left < right <= width)
    canvas.trim(top, left, bottom, right)


def _bad_constant(canvas: Canvas, parameters: bytes) -> None:
    constant, phase = struct.unpack(">2I", parameters)
    step = canvas.top_code / 65535
    level = np.float32(constant * step)
    _fill(canvas, np.abs(canvas.values[..., 0] - level) < step / 2, phase)


def _bad_list(canvas: Canvas, parameters: bytes) -> None:
    phase, point_count, rectangle_count = struct.unpack_from(">3I", parameters)
    numbers = np.frombuffer(parameters, ">i4", offset=12)
    points = numbers[: 2 * point_count].reshape(point_count, 2)
    rectangles = numbers[2 * point_count :].reshape(rectangle_count, 4)
    bad = np.zeros(canvas.values.shape[:2], bool)
    bad[tuple(points[((points >= 0) & (points < bad.shape)).all(axis=1)].T)] = True
    for top, left, bottom, right in rectangles.clip(0):
        bad[top:bottom, left:right] = True
    _fill(canvas, bad, phase)


def _fill(canvas: Canvas, bad: np.ndarray, phase: int) -> None:
    _require(canvas.values.shape[2] == 1)
    fill_bad_pixels(canvas.values[..., 0], bad, green_first=phase in (1, 2))


_OPCODES: dict[int, tuple[str, Callable[[Canvas, bytes], None]]] = {
    3: ("FixVignetteRadial", _vignette),
    4: ("FixBadPixelsConstant", _bad_constant),
    5: ("FixBadPixelsList", _bad_list),
    6: ("TrimBounds", _trim),
    7: ("MapTable", _map_table),
    8: ("MapPolynomial", _map_polynomial),
    9: ("GainMap", _gain_map),
    10: ("DeltaPerRow", partial(_by_line, axis=0, scales=False)),
    11: ("DeltaPerColumn", partial(_by_line, axis=1, scales=False)),
    12: ("ScalePerRow", partial(_by_line, axis=0, scales=True)),
    13: ("ScalePerColumn", partial(_by_line, axis=1, scales=True)),
}
