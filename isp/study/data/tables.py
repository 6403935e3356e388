"""results.csv and results.json."""

import csv
import io
import json
from dataclasses import asdict
from typing import Any

from isp.study.data.decision import Margin, Standing, Verdict
from isp.study.data.findings import Findings
from isp.study.data.rows import COLUMNS

#: Format 1 was always decided by PSNR, and had none of the columns after `error`.
#: Format 2 held no estimates.
FORMAT = 3

_FORMULA_STARTS = ("=", "+", "-", "@")


def columns(results: Findings) -> list[str]:
    """Those of every table, and then one for each of the user's own metrics."""
    return list(dict.fromkeys([*COLUMNS, *(scale.name for scale in results.settings.metrics)]))


def to_csv(results: Findings) -> str:
    text, names = io.StringIO(), columns(results)
    text.write(",".join(COLUMNS))
    # Text is always quoted, so that a spreadsheet that splits at semicolons cannot split a name.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    own = names[len(COLUMNS) :]
    text.write("," if own else "")
    writer.writerow(map(csv_cell, own))
    for row in results.rows:
        cells = row.cells()
        writer.writerow(csv_cell(cells.get(name)) for name in names)
    return text.getvalue()


def to_json(results: Findings) -> str:
    budget = results.settings.time_budget
    document = {
        "format": FORMAT,
        "decisions": [_decision(verdict, budget) for verdict in results.verdicts],
        "settings": asdict(results.settings),
        "rows": [asdict(row) for row in results.rows],
        "noise_budget": [asdict(line) for line in results.noise_budget],
        "winners": [asdict(winner) for winner in results.winners],
        "curves": [asdict(curve) for curve in results.curves],
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def csv_cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.8g}")
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def _margin(margin: Margin) -> dict[str, float | None]:
    return {"mean": margin.mean, "low": margin.low, "high": margin.high}


def _decision(verdict: Verdict, time_budget: float | None) -> dict[str, Any]:
    def brief(standing: Standing | None) -> dict[str, Any] | None:
        if standing is None:
            return None
        return asdict(standing.candidate) | {
            "psnr": standing.psnr,
            "seconds": standing.seconds,
            "gain": _margin(standing.gain),
            "behind_best": _margin(verdict.best.over(standing)),
            "score": standing.score,
            "sampling_error": standing.error(verdict.scale.name),
            "demosaicing": standing.demosaicing and _margin(standing.demosaicing),
        }

    return {
        "noise": verdict.noise,
        "summary": str(verdict),
        "images": verdict.images,
        "clear": verdict.clear,
        "best": brief(verdict.best),
        "runner_up": brief(next(iter(verdict.contenders[1:]), None)),
        "equals": [asdict(equal.candidate) for equal in verdict.equals],
        "ties": [asdict(tie.candidate) for tie in verdict.ties],
        "within_budget": None if time_budget is None else brief(verdict.within(time_budget)),
        "metric": verdict.scale.name,
        "other_winners": {scale.name: asdict(item.candidate) for scale, item in verdict.dissent},
        "depends_on_reference": verdict.depends_on_reference,
        "other_reference": verdict.other and _decision(verdict.other, time_budget),
    }
