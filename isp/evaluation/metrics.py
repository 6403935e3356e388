"""The metrics that candidates are scored by."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from isp.evaluation.fingerprint import fingerprint
from isp.evaluation.names import distinct
from isp.metrics.catalog import METRIC_NAMES, Metric, metric
from isp.names import several
from noise_models import IspError
from stages.denoisers.specs import split_outside

#: Every result has these, whatever was asked for.
ALWAYS_SCORED = ("psnr", "ssim", "delta_e")


@dataclass(frozen=True)
class Metrics:
    """Those that were asked for. The first decides and tunes."""

    asked: tuple[Metric, ...] = (metric("psnr"),)

    @classmethod
    def parse(cls, given: object, columns: Iterable[str] = ()) -> "Metrics":
        """From whatever `isp.metrics.metric` takes, from several such, or from "A,B"."""
        found: list[Metric] = []
        for item in several(given, Metric):
            words = filter(str.strip, split_outside(item, ",")) if isinstance(item, str) else [item]
            found += map(metric, words)
        if not found:
            raise IspError(f"no metric was named; give one of {', '.join(METRIC_NAMES)}")
        unique = [each for index, each in enumerate(found) if each not in found[:index]]
        own = [each for each in unique if not is_built_in(each)]
        # A metric's name heads its column, and so may not be one of the table's other `columns`.
        names = iter(distinct(((each.name, each) for each in own), taken=columns))
        return cls(tuple(each if each not in own else _named(each, next(names)) for each in unique))

    @property
    def decider(self) -> Metric:
        return self.asked[0]

    @property
    def extra(self) -> list[Metric]:
        """Those that a row does not have anyway."""
        return [each for each in self.asked if each.name not in ALWAYS_SCORED]

    @cached_property
    def scoring_digest(self) -> str:
        """Of what is computed for a row, in any order."""
        return fingerprint({fingerprint(m.name, m.function, m.ceiling) for m in self.extra})

    @cached_property
    def tuning_digest(self) -> str:
        return fingerprint(self.decider.name, self.decider.sign, self.decider.negligible)


def is_built_in(measure: Metric) -> bool:
    return measure.name in METRIC_NAMES and measure == metric(measure.name)


def _named(measure: Metric, name: str) -> Metric:
    label = name if measure.label == measure.name else measure.label
    return replace(measure, name=name, label=label)
