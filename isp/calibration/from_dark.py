"""The black level and the noise in the dark, from shots with the lens capped."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isp.calibration.cells import cells_of, looks_dark, why_not_dark
from isp.calibration.chart.patches import planes_of
from isp.calibration.corrections import MASKED, BlackLevel
from isp.calibration.dark_shots import LEAST_LINES, DarkShots
from isp.calibration.identity import frame_name
from isp.calibration.measurements import slope_through, with_bend
from isp.calibration.result import Calibration
from isp.formats.libraw.masked import margin_columns
from noise_models import GainPattern, PoissonGaussian, estimate_model
from noise_models.bayer import sites
from noise_models.errors import IspError, warn
from noise_models.estimation.dark_frame import measure_dark
from stages.core.frame import Frame
from stages.core.metadata import with_note

#: Planes, as `planes_of` gives them, for R, G, G and B.
_AS_RGGB = {1: [0, 0, 0, 0], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}
#: Past this share of values at zero, the rest are too few to say where the middle was.
_MOST_CLIPPED = 0.8
#: As a share of white. A frame that the user calls dark may lie this high.
_HIGHEST_BLACK = 0.25


def measure_black(frames: Frame | Iterable[Frame]) -> BlackLevel:
    """Measure the black level of each colour from dark frames, and the noise at each ISO.

    Hot pixels are left out. Noise that is cut off at zero lifts a plain mean, which is allowed for.

    Parameters
    ----------
    frames : Frame or iterable of Frame
        Sensor data, shot with the lens capped, at a short exposure. One is enough.

    Returns
    -------
    BlackLevel
        Its `levels` can be given to `isp.read` as `black`.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import measure_black
    >>> np.save("dark.npy", np.random.default_rng(0).normal(64, 2, (128, 128)).round().astype("u2"))
    >>> black = measure_black(isp.read("dark.npy", bits=10, cfa="RGGB"))
    >>> [round(level) for level in black.levels]
    [64, 64, 64, 64]
    """
    first, sources, warnings, tables = None, [], [], []
    by_iso: dict[float | None, DarkShots] = {}
    for frame in sensor_frames(frames, "dark frame"):
        first = first or frame
        if cause := why_not_dark(cells_of(frame), _HIGHEST_BLACK):
            way_out = "cap the lens, or give a RAW file that has masked columns"
            raise IspError(f"{frame_name(frame)}: is no dark frame, as {cause}; {way_out}")
        sources.append(frame.camera.source)
        tables.append(_in_counts(frame))
        shots = by_iso.setdefault(frame.camera.iso, DarkShots(frame))
        shots.add(frame, tables[-1])
        if frame.data.shape != shots.shape:
            warnings.append(
                f"{frame_name(frame)} has another size, so it counts for the black level but not "
                "for the noise; give dark frames of one size"
            )
    assert first is not None
    levels, variances, clipped = np.mean(tables, axis=0)
    drift = np.ptp(np.array(tables)[:, 0].mean(axis=1))
    if drift > 2 * np.sqrt(variances.mean()) + 1e-6:
        warnings.append(
            f"the dark frames differ in level by {drift:.3g} counts, and their mean was taken; "
            "give frames of one ISO and exposure"
        )
    if clipped.max() > _MOST_CLIPPED:
        warnings.append(
            f"{clipped.max():.0%} of the values are zero, so the camera has already subtracted "
            "black; the noise in the dark cannot be measured"
        )
    warn(*(f"{frame_name(first)}: {text}" for text in warnings))
    return BlackLevel(
        tuple(float(f"{level:.6g}") for level in levels.clip(0)),
        None if clipped.max() > _MOST_CLIPPED else tuple(np.sqrt(variances).tolist()),
        float(clipped.mean()),
        first,
        tuple(sources),
        tuple(warnings),
        tuple(filter(None, (shots.fit(_MOST_CLIPPED) for shots in by_iso.values()))),
    )


def dark_part(frame: Frame) -> Frame:
    """The masked columns of a photograph's file, if it has any. Other frames stay as they are.

    The columns carry the photograph's tag or estimate as their tag, which gives the fit a slope.
    """
    camera, counts = frame.camera, None
    if frame.cfa and camera.make and why_not_dark(cells_of(frame), _HIGHEST_BLACK):
        with suppress(IspError):  # LibRaw does not know the file.
            counts = margin_columns(Path(camera.source), frame.data.shape)
    if not frame.cfa or counts is None or counts.shape[1] < LEAST_LINES:
        return frame
    values = counts.astype(np.float32)
    for black, (_, site) in zip(camera.black_level or (0.0,) * 4, sites(frame.cfa)):
        values[site] = (values[site] - black) / ((camera.white_level or 1.0) - black)
    note = f"measured {counts.shape[1]} masked columns beside the picture; its black level is kept"
    margin = Frame(values, frame.cfa, camera=with_note(camera, note, MASKED))
    if not looks_dark(margin, cells_of(margin)):
        return frame
    slope = camera.noise_profile or estimate_model(frame.data, frame.cfa)
    return margin.with_camera(noise_profile=slope)


def with_dark_noise(results: list[Calibration], darks: Iterable[Frame]) -> list[Calibration]:
    """Each result with the b of the dark frames at its ISO, and its slope fitted again.

    A dark frame that states no ISO serves only if there is no choice of ISO.
    """
    tables: dict[float | None, list[np.ndarray]] = {}
    for frame in darks:
        iso = frame.camera.iso or (results[0].iso if len(results) == 1 else None)
        tables.setdefault(iso, []).append(_in_counts(frame))
    return [_with_dark_variance(result, tables.get(result.iso, [])) for result in results]


def _with_dark_variance(result: Calibration, tables: list[np.ndarray]) -> Calibration:
    if not tables or result.method == "tag":
        return result
    _, (red, *greens, blue), clipped = np.mean(tables, axis=0)
    offsets: Any = np.array([red, np.mean(greens), blue]) / (result.counts or 1) ** 2
    if clipped.max() > _MOST_CLIPPED or not offsets.all():
        return result
    slopes: Any = list(result.model.a)
    for channel in range(3):
        if fit := result.fits.get(channel) or result.fits.get(1):
            slopes[channel] = slope_through(fit, offsets[channel])
    model = replace(result.model, a=slopes, b=offsets)
    if isinstance(model, GainPattern):
        model = with_bend(PoissonGaussian(slopes, offsets), result.fits)
    return replace(result, model=model, b_from_dark=True)


def sensor_frames(frames: Frame | Iterable[Frame], kind: str) -> Iterator[Frame]:
    """At least one frame of sensor data, each as it was before its file's GainMap."""
    frame = None
    for frame in frames if isinstance(frames, Iterable) else [frames]:
        if not isinstance(frame, Frame):
            raise IspError(f"a {kind} must be a Frame; make each with isp.read")
        if not frame.is_raw:
            raise IspError(
                f"{frame_name(frame)}: is not sensor data, as a {kind} must be; give a RAW file, "
                "or set --cfa and --bits"
            )
        yield frame.unshaded()
    if frame is None:
        raise IspError(f"there is nothing to measure; give at least one {kind}")


def _in_counts(frame: Frame) -> np.ndarray:
    """Rows of level, variance and clipped share, for R, G, G and B."""
    planes = planes_of(frame)
    white = frame.camera.white_level or 1.0
    columns = []
    for index, black in zip(_AS_RGGB[len(planes)], frame.camera.black_level or (0.0,) * 4):
        span = white - black
        mean, variance, clipped = measure_dark(planes[index].values, -black / span)
        columns.append((black + mean * span, variance * span**2, clipped))
    return np.transpose(columns)
