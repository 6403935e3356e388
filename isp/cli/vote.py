"""`isp vote`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp.cli.options import Metrics, flag, option
from noise_models import IspError

if TYPE_CHECKING:
    from isp.vote import Summary
    from isp.vote.summary import Estimate


def vote(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The --out folder of isp compare.")],
    mode: Annotated[str, option("choose|adjust", "Pick a result, or set its strength.")] = "choose",
    candidates: Annotated[
        str | None, option("A,B", "Each is NAME or NAME@SLOT. Default: the best three.")
    ] = None,
    port: Annotated[int, option("N", "The port on 127.0.0.1; 0 takes a free one.")] = 0,
    summary: Annotated[bool, flag("--summary", "Print what the votes say, and stop.")] = False,
    metric: Metrics = None,
) -> None:
    """Run a blind preference test on a study's results, in the browser.

    The votes are compared with every built-in metric. Give --metric to add one of your own.
    """
    from isp import load_results, metrics
    from isp.vote import VotingServer, load_votes, summarize

    own = [metrics.metric(name) for name in metric or ()]
    if not summary:
        with VotingServer(folder, mode=mode, candidates=candidates, port=port) as server:
            folder, trials = server.poll.folder, len(server.poll.trials)
            with suppress(KeyboardInterrupt):
                typer.echo(f"Open {server.url} to vote. Trials: {trials}. Ctrl-C ends the test.")
                server.serve_forever()
    votes, results = load_votes(folder), None
    try:
        results = load_results(folder)
    except IspError:
        if own:  # Otherwise the votes alone are enough.
            raise
    lines = _lines(summarize(votes, results=results, metrics=own), [each.name for each in own])
    typer.echo("\n".join(lines) or "There are no votes yet.")


def _lines(summary: "Summary", asked: list[str]) -> list[str]:
    from isp.report.words import count
    from isp.vote.summary import ENOUGH_OBSERVERS
    from stages.core.text import printable

    lines = []
    for poll in summary.preferences:
        rows = [(name, _figure(share, "4.0%")) for name, share in poll.shares.items()]
        for each in poll.agreements.values():
            part = f", over {count(each.votes, 'vote')}" if each.votes < poll.votes else ""
            rows.append((f"choice had the best {each.label}", _figure(each.share, "4.0%") + part))
        rows += [
            (n, "not scored: the crops have changed") for n in asked if n not in poll.agreements
        ]
        if (others := poll.observer_agreement) is not None:
            rows.append(("choice was the others' favourite", _figure(others, "4.0%")))
        width = max(len(name) for name, _ in rows)
        figures = [f"  {name:{width}}  {figure}" for name, figure in rows]
        figures.insert(len(poll.shares), f"Agreement, where chance gives {poll.chance:.0%}:")
        voters = f"{count(poll.votes, 'vote')} by {count(poll.observers, 'observer')}"
        lines += ["", f"Preference at noise {poll.noise}, {voters}:", *figures]
        if poll.observers < ENOUGH_OBSERVERS:
            lines.append("With so few observers, the intervals hold for these people only.")
    if summary.strengths:
        lines += ["", "Preferred strength, where 1 is what the noise calls for:"]
    for item in summary.strengths:
        figure = f"{_figure(item.strength, '.2f')}, {count(item.votes, 'vote')}"
        lines.append(f"  {item.candidate} at noise {item.noise}: {figure}")
    return [printable(line) for line in lines]


def _figure(estimate: "Estimate", form: str) -> str:
    if estimate.low is None:
        return f"{estimate.mean:{form}}"
    low, high = (f"{bound:{form}}".strip() for bound in (estimate.low, estimate.high))
    return f"{estimate.mean:{form}}  (95 % interval {low} to {high})"
