"""How the metrics score the crops that an observer chose among."""

from collections.abc import Iterable, Sequence

from isp.evaluation.windows import decode
from isp.metrics import METRIC_NAMES, Metric, metric
from noise_models import IspError

#: By a metric's name, the score of each crop.
Scores = dict[str, tuple[float, ...]]


def score_crops(crops: Iterable[tuple[bytes, bytes]], metrics: Sequence[Metric]) -> Scores:
    """Score (reference, result) pairs of WebP crops, which are what the observer saw."""
    pairs = [(decode(reference), decode(result)) for reference, result in crops]
    scores = {}
    for each in metrics:
        try:
            scores[each.name] = tuple(each(*pair) for pair in pairs)
        except IspError:
            # A crop may be too small for one built-in metric. The others can still score it.
            if each.name not in METRIC_NAMES:
                raise
    return scores


def built_in_metrics() -> list[Metric]:
    return [metric(name) for name in METRIC_NAMES]
