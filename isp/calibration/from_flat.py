"""Lens shading, from shots of an evenly lit field."""

from collections.abc import Iterable

import numpy as np

from isp.calibration.cells import Cells, cells_of
from isp.calibration.chart.patches import planes_of
from isp.calibration.corrections import FlatField
from isp.calibration.from_dark import sensor_frames
from isp.calibration.identity import frame_name
from noise_models.clipping import clip_levels
from noise_models.errors import IspError, check_number, warn
from stages.core.frame import Frame
from stages.core.metadata import as_grid
from stages.core.text import blaming

#: Rows and columns. Interpolating this grid misses a gain of 1 + 3 r^2 by under 0.5 %.
GRID = (25, 33)
_MOST_NODES = 129
_LEAST_CELLS = 8
#: All chosen. The width of the smoothing window, as a share of the frame.
_WINDOW = 0.045
#: Unevenness that is left after the correction: worth a warning, and not a flat field at all.
_UNEVEN, _NOT_FLAT = 0.015, 0.06
_MOST_CLIPPED = 0.01
_MOST_GAIN = 64
#: To be taken for a flat field unasked, a shot must fall off this much in every corner.
_LEAST_FALL_OFF = 1.1


def measure_shading(frames: Frame | Iterable[Frame], grid: tuple[int, int] = GRID) -> FlatField:
    """Measure the lens shading of each colour from flat fields.

    A smooth surface is fitted to each colour plane, so noise, dust and hot pixels stay out of the
    gains. Each colour has a gain of 1 where it is brightest, which keeps the white balance there.

    Parameters
    ----------
    frames : Frame or iterable of Frame
        Unclipped shots of an evenly lit diffuser, read with the right black level. Several are
        averaged, whatever their exposures; turning the camera between them evens out the light.
    grid : (rows, columns)
        Of the gains, from the sensor's first pixel to its last. Take your hardware's if the
        table is meant for it; a finer one than the default adds little.

    Returns
    -------
    FlatField
        Its `gains` can be given to `LensShading`, or to a `Profile` as `lens_shading`.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import measure_shading
    >>> y, x = isp.Frame(np.zeros((240, 320)), "RGGB").positions()
    >>> flat = isp.Frame(0.6 / (1 + x**2 + y**2), "RGGB")
    >>> [round(gain, 1) for gain in measure_shading(flat).corner_gains]
    [2.0, 2.0, 2.0, 2.0]
    """
    if np.shape(grid) != (2,):
        raise IspError(f"grid must be (rows, columns), not {grid!r}")
    for count in grid:
        check_number("a side of the grid", count, 2, _MOST_NODES, whole=True)
    first, sources, shots = None, [], []
    for frame in sensor_frames(frames, "flat field"):
        first = first or frame
        with blaming(frame_name(frame)):
            if (frame.data.shape, frame.cfa) != (first.data.shape, first.cfa):
                raise IspError(
                    f"differs in size or order from {frame_name(first)}; give like shots"
                )
            shots.append(cells_of(frame))
            if cause := _why_unusable(frame, shots[-1]):
                raise IspError(cause)
        sources.append(frame.camera.source)
    assert first is not None
    planes = [_pooled(list(same)) for same in zip(*shots)]
    nodes = [np.linspace(0, 1, int(count)) for count in grid]
    surfaces, unevenness = zip(*(_surface(cells, *nodes) for cells in planes))
    gains = np.exp([surface.max() - surface for surface in surfaces])
    if max(unevenness) > _NOT_FLAT or gains.max() > _MOST_GAIN:
        raise IspError(
            f"{frame_name(first)}: is no flat field, as it shows detail or an unlit border; "
            "fill the frame with an evenly lit diffuser"
        )
    warnings = _shading_warnings(first, gains, max(unevenness))
    warn(*(f"{frame_name(first)}: {text}" for text in warnings))
    stored = as_grid(_as_on_sensor(gains, first).round(4))
    return FlatField(stored, max(unevenness), first, tuple(sources), tuple(warnings))


def looks_flat(frame: Frame, planes: list[Cells]) -> bool:
    """Whether this looks like a flat field, although the user did not name it as one."""
    green = planes[len(planes) // 3]
    corners = green.means[:: max(len(green.y) - 1, 1), :: max(len(green.x) - 1, 1)]
    centre = green.means[len(green.y) // 2, len(green.x) // 2]
    if not _LEAST_FALL_OFF * corners.max() < centre < _MOST_GAIN * corners.min():
        return False
    if green.means.max() > 1.25 * centre or _why_unusable(frame, planes):
        return False
    return _surface(green, green.y[:1], green.x[:1])[1] < _UNEVEN


def _why_unusable(frame: Frame, planes: list[Cells]) -> str | None:
    if min(planes[0].means.shape) < _LEAST_CELLS:
        return "is too small to show lens shading; give the whole frame"
    for plane in planes_of(frame):
        values = plane.values[:: -(-len(plane.values) // 200)]
        # In a frame without noise, equal values at the top are no pile.
        ceiling = min(clip_levels(values)[1], 1) if values.max() > 0.7 else 1
        if np.mean(values >= ceiling) > _MOST_CLIPPED:
            return "is clipped, which hides the shading; expose a flat field to about 70 % of white"
    for cells in planes:
        if np.median(cells.means) < 10 * cells.error or cells.means.max() < 0.01:
            return "is too dark for a flat field; expose it to about 70 % of white"
    return None


def _pooled(shots: list[Cells]) -> Cells:
    """The sum of one plane over the shots, in which the brighter count for more."""
    sigma, error = np.linalg.norm([(cells.sigma, cells.error) for cells in shots], axis=0)
    return Cells(np.sum([cells.means for cells in shots], 0), shots[0].y, shots[0].x, sigma, error)


def _surface(cells: Cells, y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The smooth logarithm of the light at the nodes, and the unevenness beyond that and noise."""
    means = np.maximum(cells.means, 1e-3 * cells.means.max())
    light = np.log(means)
    down, across = _smoother(cells.y, cells.y), _smoother(cells.x, cells.x)
    miss = light - down @ light @ across.T
    chance = np.mean((cells.error / means) ** 2)
    unevenness = float(np.sqrt(max(np.mean(miss**2) - chance, 0)))
    # Dust and hot pixels are replaced by the surface around them.
    mended = light
    for _ in range(4):
        smooth = down @ mended @ across.T
        miss = abs(light - smooth)
        usual = np.maximum(1.48 * np.median(miss), cells.error / means)
        mended = np.where(miss > np.maximum(4 * usual, 0.01), smooth, light)
    return _smoother(cells.y, y) @ mended @ _smoother(cells.x, x).T, unevenness


def _smoother(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Weights of a local quadratic regression, which follows a slope out to the frame's edge."""
    offsets = (known - wanted[:, None]) / max(_WINDOW, 1.2 / len(known))
    root_weights = np.exp(-(offsets**2) / 4)
    terms = offsets[..., None] ** np.arange(3) * root_weights[..., None]
    return np.linalg.pinv(terms)[:, 0] * root_weights


def _shading_warnings(frame: Frame, gains: np.ndarray, unevenness: float) -> list[str]:
    warnings = []
    if "black" in frame.camera.assumed:
        warnings.append(
            "no black level is known, and the gains come out too low if it is above 0; "
            "add a dark frame, or give --black"
        )
    if unevenness > _UNEVEN:
        warnings.append(f"the field is uneven by {unevenness:.1%}; defocus, or use a diffuser")
    corners = gains[len(gains) // 3][:: gains.shape[1] - 1, :: gains.shape[2] - 1]
    if corners.max() > 1.5 * corners.min():
        warnings.append(
            f"the corners need gains from {corners.min():.2g} to {corners.max():.2g}, so the "
            "light may come from one side; light the field evenly"
        )
    return warnings


def _as_on_sensor(gains: np.ndarray, frame: Frame) -> np.ndarray:
    """Turn the grid of an upright frame back to the sensor's orientation."""
    place = frame.place
    down, across = (1 if start < stop else -1 for start, stop in (place.rows, place.columns))
    gains = gains[:, ::down, ::across]
    return gains.transpose(0, 2, 1) if place.transposed else gains
