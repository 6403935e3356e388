"""The placement experiment: which denoiser, in which slot, how strongly and at what cost."""

from isp.study.decision import Margin, Standing, Verdict
from isp.study.experiment import Progress, compare
from isp.study.results import Results, load_results
from isp.study.rows import Row

__all__ = [
    "Margin",
    "Progress",
    "Results",
    "Row",
    "Standing",
    "Verdict",
    "compare",
    "load_results",
]
