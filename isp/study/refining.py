"""Which estimates of a quick study need more tiles."""

from collections.abc import Iterator, Mapping, Sequence

from isp.evaluation.estimates import MOST_TILES
from isp.study.data.decision import Verdict, decide
from isp.study.data.rows import Candidate, Row
from isp.study.data.scale import Scale


def undecided(rows: Sequence[Row], scale: Scale, truths: Mapping[str, str]) -> list[Row]:
    """Of one shot's rows, the leaders that are not yet told apart, and have the fewest tiles."""
    verdict = decide(rows, rows[0].noise, [scale], truths=truths) if rows else None
    if verdict is None:
        return []
    rankings = [*(verdict.rankings or [verdict]), *filter(None, [verdict.other])]
    wanted = {candidate for ranking in rankings for candidate in _too_close(ranking)}
    counts = {row: row.tiles for row in rows if row.tiles and row.candidate in wanted}
    fewest = min([*counts.values(), MOST_TILES - 1])
    return [row for row, tiles in counts.items() if tiles == fewest]


def _too_close(ranking: Verdict) -> Iterator[Candidate]:
    """A lead is settled once it is clear, or is known to be negligible."""
    for other in ranking.contenders[1:]:
        lead = ranking.best.over(other)
        if lead.high is not None and not lead.clear and lead.high > lead.scale.negligible:
            yield from (ranking.best.candidate, other.candidate)
