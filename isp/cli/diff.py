"""`isp diff`."""

from pathlib import Path
from typing import Annotated

import typer

from isp.cli.display import figures_table, plain_console
from isp.cli.options import option


def diff(
    old: Annotated[Path, typer.Argument(help="The folder of a study or a lab measurement.")],
    new: Annotated[Path, typer.Argument(help="A later one of the same kind.")],
    tolerance: Annotated[
        float | None,
        option("X", "Exit with status 1 if a score is worse by more than X and its interval."),
    ] = None,
    metric: Annotated[
        list[str] | None,
        option("NAME", "The scores to compare. Default: the deciding one, or all the lab's."),
    ] = None,
) -> None:
    """Say what changed between two runs, and what that did to the scores."""
    import isp
    from stages.core.text import printable

    found = isp.diff(old, new, metric=metric or ())
    console = plain_console()
    for line in found.changes or ["nothing in the inputs, the pipeline or the code"]:
        console.print(printable(f"Changed: {line}"), soft_wrap=True)
    worse = () if tolerance is None else found.regressions(tolerance)
    for noise in dict.fromkeys(score.noise for score in found.scores):
        scores = [score for score in found.scores if score.noise == noise]
        table = figures_table(printable(f"Noise {noise}"), ["old", "new", "change", "95 %", ""])
        for score in scores:
            scale, now = score.scale, score.new
            table.add_row(
                printable(score.title),
                scale.figure(score.old),
                "failed" if now is None else scale.figure(now),
                "" if now is None else scale.signed(now - score.old),
                "" if score.margin is None else f"±{scale.figure(score.margin)}",
                "worse" if score in worse else "",
            )
        console.print("", table)
    if tolerance is not None:
        unsure = sum(score.loss > tolerance for score in found.scores) - len(worse)
        console.print(
            f"\n{len(worse)} of {len(found.scores)} scores are worse beyond the tolerance."
        )
        if unsure:
            console.print(f"{unsure} more fell as far, but within the interval; use more images.")
    if worse:
        raise typer.Exit(1)
