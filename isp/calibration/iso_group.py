"""The shots at one ISO, and the method that suits them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from numpy.typing import ArrayLike

from isp.calibration.chart.finder import NoChartError
from isp.calibration.counts import counts_of, rescaling, sensor_counts
from isp.calibration.from_chart import ChartShots
from isp.calibration.from_pairs import RepeatedShots
from isp.calibration.from_single import SingleShots
from isp.calibration.identity import frame_name
from isp.calibration.profile import iso_label
from isp.calibration.result import Calibration
from noise_models.errors import IspError, check_known
from stages.core.frame import Frame

METHODS = ("auto", "chart", "pairs", "photograph", "tag")

Collector = ChartShots | RepeatedShots | SingleShots


@dataclass
class IsoGroup:
    """The shots at one ISO, taken one at a time so that only the first stays in memory."""

    collector: Collector
    may_be_pairs: bool
    first: Frame | None = None
    sources: list[str] = field(default_factory=list)
    no_chart: NoChartError | None = None

    @classmethod
    def starter(
        cls,
        method: str = "auto",
        corners: ArrayLike | None = None,
        saturating: bool = False,
        dark: ArrayLike | None = None,
        specular: ArrayLike | None = None,
    ) -> Callable[[], "IsoGroup"]:
        """Check the settings, and return what starts a series with them."""
        check_known("method", [method], METHODS)
        saturating = saturating or dark is not None or specular is not None
        needs_chart = saturating or corners is not None
        if needs_chart and method not in ("auto", "chart"):
            raise IspError(f"corners and the saturating model need a chart, not method {method!r}")
        collectors: dict[str, Callable[[], Collector]] = {
            "pairs": RepeatedShots,
            "photograph": partial(SingleShots, "photograph"),
            "tag": partial(SingleShots, "tag"),
        }
        collector = collectors.get(method, partial(ChartShots, corners, saturating, dark, specular))
        return lambda: cls(collector(), may_be_pairs=method == "auto" and not needs_chart)

    def add(self, frame: Frame) -> None:
        if not isinstance(frame, Frame):
            raise IspError("calibrate takes a Frame or a list of them; make each with isp.read")
        frame = frame.unshaded()
        self.first = self.first or frame
        if frame.camera.iso != self.first.camera.iso:
            raise IspError(
                f"{frame_name(frame)}: is at {iso_label(frame.camera.iso)}, and the first frame "
                f"at {iso_label(self.first.camera.iso)}; calibrate one ISO at a time"
            )
        frame = _on_scale_of(self.first, frame)
        try:
            self.collector.add(frame)
        except NoChartError as error:
            if self.sources or not self.may_be_pairs:
                raise
            self.no_chart, self.collector = error, RepeatedShots()
            self.collector.add(frame)
        self.sources.append(frame.camera.source)

    def result(self) -> Calibration:
        if self.first is None:
            raise IspError("there is nothing to calibrate from; give at least one shot")
        if self.no_chart and isinstance(self.collector, RepeatedShots) and not self.collector.pairs:
            if self.collector.unlike:
                raise NoChartError(f"{self.no_chart}; nor are these pairs: {self.collector.unlike}")
            raise self.no_chart
        result = self.collector.result(self.first)
        warnings = result.warnings
        if self.first.encoding != "linear":
            warnings += (
                "this is a finished picture, and its values were taken to be linear; "
                "if it is sensor data, set --cfa and --bits",
            )
        return replace(result, sources=tuple(self.sources), warnings=warnings)


def _on_scale_of(first: Frame, frame: Frame) -> Frame:
    one, other = first.camera, frame.camera
    is_unsure = "bits" in one.assumed or "bits" in other.assumed
    if is_unsure and counts_of(one) != counts_of(other):
        raise IspError(
            f"{frame_name(frame)}: was read as {other.bits} bits and {frame_name(first)} as "
            f"{one.bits}, by a guess from their values; state the bits"
        )
    same_depth = one.bits is not None and one.bits == other.bits
    ratio = rescaling(sensor_counts(other), sensor_counts(one), same_depth=same_depth)
    return frame if ratio == 1 else frame.with_data(frame.data * ratio)
