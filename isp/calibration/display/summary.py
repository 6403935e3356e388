"""A calibration in words and figures."""

from collections.abc import Iterator

from isp.calibration.chart.color import ColorFit
from isp.calibration.corrections import shots_label
from isp.calibration.measurements import CHANNELS, Measurements, SensorFigures, intervals_of
from isp.calibration.profile import iso_label
from noise_models import GainPattern, Saturating
from noise_models.poisson_gaussian import brief

_METHODS = {
    "chart": "from a ColorChecker",
    "pairs": "from repeated shots",
    "photograph": "estimated without a chart",
    "tag": "from the NoiseProfile tag",
}


def title(result: Measurements) -> str:
    shots = shots_label(result.sources or (result.frame.camera.source,))
    return f"{shots} at {iso_label(result.iso)}, {_METHODS[result.method]}"


def summary(result: Measurements) -> str:
    lines = list(_table(result))
    if result.corners is not None:
        lines.append("corners: " + ",".join(f"{value:.0f}" for value in result.corners.flat))
    if result.sensor:
        lines += _sensor(result.sensor, result.counts)
    if result.color:
        lines += _color(result.color)
    lines += [f"note: {note}" for note in (*_notes(result), *result.notes)]
    corrections = [str(each) for each in (result.black, result.shading) if each]
    return "\n".join([*corrections, "\n  ".join([title(result), *lines])])


def _table(result: Measurements) -> Iterator[str]:
    """variance = a * signal + b for each channel, with the 95 % intervals."""
    rows = [["", "a", "b", "a in counts", "b in counts", "points"]]
    grey = result.frame.camera.monochrome
    a_spans, b_spans = (intervals_of(result, name) for name in "ab")
    for channel in a_spans:
        a, b = result.model.a[channel], result.model.b[channel]
        counts, used = result.counts, result.fits.get(channel)
        rows.append(
            [
                "grey" if grey else CHANNELS[channel],
                f"{a:.3e}{_margin(a_spans[channel])}",
                f"{b:.2e}{_margin(b_spans[channel])}",
                f"{a * counts:.4g}" if counts else "",
                f"{b * counts**2:.4g}" if counts else "",
                f"{used.kept.sum()} of {used.kept.size}" if used else "",
            ]
        )
    has_intervals = any([*a_spans.values(), *b_spans.values()])
    yield "variance = a * signal + b" + (", with 95 % intervals" if has_intervals else "")
    columns = [column for column in zip(*rows) if any(column[1:])]
    for row in zip(*([cell.ljust(max(map(len, column))) for cell in column] for column in columns)):
        yield "  ".join(row).rstrip()
    if isinstance(result.model, Saturating):
        knee, end = result.model.knee[1], result.model.saturation[1]
        yield f"the variance falls from level {knee:.3g} to zero at {end:.3g}, in green"
    if isinstance(result.model, GainPattern):
        yield "the points bend upward, so the variance is shot * signal + b + (prnu * signal)^2:"
        yield f"shot = {brief(result.model.shot)}, prnu = {brief(result.model.prnu)}"


def _margin(interval: tuple[float, float] | None) -> str:
    return f" +- {(interval[1] - interval[0]) / 2:.1e}" if interval else ""


def _sensor(sensor: SensorFigures, counts: float | None) -> Iterator[str]:
    def amount(value: float) -> str:
        in_counts = f"{value * counts:.3g} counts, " if counts else ""
        return f"{in_counts}{value / sensor.electron:.3g} electrons"

    if counts:
        yield f"gain: {sensor.electron * counts:.4g} counts per electron"
    if sensor.read_noise:
        yield f"read noise: {amount(sensor.read_noise)}"
    yield f"saturation: {sensor.saturation / sensor.electron:.0f} electrons"
    if stops := sensor.dynamic_range:
        yield f"dynamic range: {stops:.1f} stops, {stops * 6.0206:.1f} dB"
    yield f"fixed pattern: PRNU {sensor.prnu:.2%}; DSNU {amount(sensor.dsnu)}"


def _color(color: ColorFit) -> Iterator[str]:
    yield "white balance: " + ",".join(f"{gain:.4g}" for gain in color.white_balance)
    yield "colour matrix: " + ", ".join(",".join(f"{v:.3f}" for v in row) for row in color.matrix)
    own = "" if color.delta_e_camera is None else f" (the file's own: {color.delta_e_camera:.1f})"
    before, after = color.delta_e_before, color.delta_e_after
    yield f"delta E: {before:.1f} before the matrix, {after:.1f} after{own}"


def _notes(result: Measurements) -> Iterator[str]:
    green = result.fits.get(1)
    mended = [CHANNELS[channel] for channel, fit in result.fits.items() if fit.b <= 0 < fit.a]
    if result.b_from_dark:
        yield "b is the variance of the dark frames"
    elif mended:
        where = "" if result.frame.camera.monochrome else f" in {', '.join(mended)}"
        yield f"the best line leaves the shadows without noise{where}, so its b was raised"
    if green is None or green.fault:
        return
    if green.bend and not isinstance(result.model, GainPattern):
        yield (
            f"the points bend upward, as a gain pattern or grain of {green.bend.prnu:.2%} would "
            f"make them; the line includes that, and shot noise alone has a = {green.bend.a:.3e}"
        )
    offset = green.bend.b if green.bend else green.b
    if green.b_interval[1] < 0 and offset < -(green.b_interval[1] - green.b):
        yield "the fit's b is negative, so the black level may be too low; check --black"
