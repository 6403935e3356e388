"""Who has been shown what. The page learns only random tickets, so the test stays blind."""

import random
import secrets
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from isp.files import PathLike
from isp.names import several
from isp.study import Results, load_results
from isp.vote.ballots import append_vote, load_votes, observer_key
from isp.vote.trials import Trial, adjustments, choices
from noise_models.errors import IspError, check_known
from stages.core.text import blaming, printable
from stages.denoisers.specs import split_outside

_MODES: dict[str, Callable[[Results, list[str]], Sequence[Trial]]] = {
    "choose": choices,
    "adjust": adjustments,
}
_MOST_NAME = 60


class Poll:
    def __init__(self, folder: PathLike, mode: str, candidates: Sequence[str] | str | None) -> None:
        check_known("mode", [mode], _MODES)
        results = load_results(folder)
        self.folder, self.mode = Path(folder), mode
        if self.folder.is_file():
            self.folder = self.folder.parent
        wanted = [name for item in several(candidates or ()) for name in split_outside(item, ",")]
        with blaming(self.folder):
            if not results.gallery.crops:
                raise IspError("has no crops.zip; run isp compare again")
            self.trials = _MODES[mode](results, wanted)
        votes = load_votes(self.folder)
        #: Each observer's name as it was first spelt.
        self._names = {observer_key(vote.observer): vote.observer for vote in reversed(votes)}
        self._answered = {(self._names[observer_key(v.observer)], v.trial) for v in votes}
        #: By ticket, the last choice that was saved.
        self._choices: dict[object, object] = {}
        self._tickets: dict[str, tuple[str, Trial]] = {}
        self._lock = threading.Lock()

    def begin(self, name: object) -> dict[str, Any]:
        """The trials that this observer has not answered, in a new random order."""
        if not isinstance(name, str) or not 0 < len(name.strip()) <= _MOST_NAME:
            raise IspError(f"a name has 1 to {_MOST_NAME} characters")
        spelling = printable(name.strip())
        with self._lock:
            observer = self._names.setdefault(observer_key(spelling), spelling)
            left = [trial for trial in self.trials if (observer, trial.key) not in self._answered]
            random.SystemRandom().shuffle(left)
            issued = {secrets.token_hex(12): trial.shuffled() for trial in left}
            self._tickets = {t: held for t, held in self._tickets.items() if held[0] != observer}
            self._tickets |= {ticket: (observer, trial) for ticket, trial in issued.items()}
        trials = [{"ticket": t, "count": i.count, "start": i.start} for t, i in issued.items()]
        return {
            "mode": self.mode,
            "total": len(self.trials),
            "trials": trials,
            "observer": observer,
        }

    def picture(self, ticket: str, which: str) -> bytes:
        _, trial = self._holder(ticket)
        return trial.original if which == "original" else trial.picture(_index(trial, int(which)))

    def cast(self, ticket: object, choice: object) -> None:
        """Put a vote on disk. The same choice again changes nothing, and another replaces it."""
        observer, trial = self._holder(ticket)
        vote = trial.vote(observer, _index(trial, choice))
        with self._lock:
            if self._choices.get(ticket) != choice:
                append_vote(self.folder, vote)
                self._choices[ticket] = choice
                self._answered.add((observer, trial.key))

    def _holder(self, ticket: object) -> tuple[str, Trial]:
        held = self._tickets.get(ticket) if isinstance(ticket, str) else None
        if held is None:
            raise IspError("this session has ended; reload the page and give the same name")
        return held


def _index(trial: Trial, choice: object) -> int:
    if type(choice) is not int or not 0 <= choice < trial.count:
        raise IspError(f"a choice is a whole number below {trial.count}")
    return choice
