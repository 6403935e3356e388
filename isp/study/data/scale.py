"""How a metric's scores are read, which is all that stored results keep of the metric."""

from dataclasses import dataclass, fields

from isp.evaluation.metrics import ALWAYS_SCORED
from isp.metrics.catalog import Metric, metric


@dataclass(frozen=True)
class Scale:
    """A `Metric` without its function."""

    name: str
    label: str
    unit: str
    higher_is_better: bool
    negligible: float  #: a lead below this is no reason to choose, however consistent it is
    decimals: int

    @classmethod
    def of(cls, measure: Metric) -> "Scale":
        return cls(**{item.name: getattr(measure, item.name) for item in fields(cls)})

    @property
    def sign(self) -> int:
        return 1 if self.higher_is_better else -1

    @property
    def heading(self) -> str:
        """Such as "PSNR, dB"."""
        return f"{self.label}, {self.unit}" if self.unit else self.label

    def figure(self, value: float, error: float = 0.0) -> str:
        """With half its interval, if it is an estimate."""
        figure = f"{value:z.{self.decimals}f}"
        return f"{figure} \N{PLUS-MINUS SIGN}{error:.{self.decimals}f}" if error else figure

    def signed(self, gain: float) -> str:
        return f"{gain:+z.{self.decimals}f}"

    def amount(self, value: float, *, signed: bool = False, error: float = 0.0) -> str:
        """With its unit, if it has one."""
        figure = self.signed(value) if signed else self.figure(value, error)
        return f"{figure} {self.unit}".rstrip()

    def named(self, value: float, *, signed: bool = False, error: float = 0.0) -> str:
        """With enough words to tell which metric it is of: decibels alone are PSNR."""
        amount = self.amount(value, signed=signed, error=error)
        return amount if self.name == "psnr" else f"{amount} in {self.label}"


ALWAYS = tuple(Scale.of(metric(name)) for name in ALWAYS_SCORED)
PSNR = ALWAYS[0]
