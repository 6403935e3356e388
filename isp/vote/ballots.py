"""votes.jsonl: one vote a line, only ever appended to."""

import json
import math
import os
import unicodedata
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from isp.files import PathLike
from noise_models.errors import IspError, warn
from stages.core.text import blaming, check_format, read_text

FORMAT = 1
VOTES = "votes.jsonl"
_MOST_BYTES = 256 << 20


@dataclass(frozen=True, kw_only=True)
class Vote:
    """One observer's answer to one trial. It holds all that a summary needs.

    Attributes
    ----------
    observer, time
        The name that was given, and the time in UTC.
    trial
        A digest of the pictures.
    image, noise, window
        Which crop was shown, at which noise level.
    shown, chosen
        The candidates from left to right, and the one that was picked.
    psnr, ssim
        Of each crop shown; empty for an adjustment.
    strength
        The strength that the observer set, in an adjustment.
    scores
        By the name of each further metric, its score of each crop shown.

    Examples
    --------
    >>> from isp.vote import Vote
    >>> vote = Vote(observer="A", time="", trial="1", image="shot", noise="iso:800", window="flat",
    ...             shown=("tv", "nlm"), chosen="nlm", psnr=(31, 30), ssim=(0.8, 0.9))
    >>> vote.psnr[vote.shown.index(vote.chosen)]
    30
    """

    observer: str
    time: str
    trial: str
    image: str
    noise: str
    window: str
    shown: tuple[str, ...]
    chosen: str
    psnr: tuple[float, ...] = ()
    ssim: tuple[float, ...] = ()
    strength: float | None = None
    scores: dict[str, tuple[float, ...]] = field(default_factory=dict, hash=False)


def observer_key(name: str) -> str:
    """A name as it is compared: case, spacing and the way an accent was typed do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def append_vote(folder: Path, vote: Vote) -> None:
    """Return only when the vote is on disk."""
    line = json.dumps({"format": FORMAT, **asdict(vote)}).encode() + b"\n"
    with (folder / VOTES).open("a+b") as file:
        if file.tell():
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":  # A crash cut the last line short.
                line = b"\n" + line
        file.write(line)
        file.flush()
        os.fsync(file.fileno())


def load_votes(folder: PathLike) -> list[Vote]:
    """The votes cast on a study. Of an observer's answers to one trial, the last counts.

    Parameters
    ----------
    folder
        The study's folder. Damaged lines of its votes.jsonl are left out, with a warning.

    Returns
    -------
    list of Vote
        Empty if nobody has voted.

    Examples
    --------
    >>> from isp.vote import load_votes
    >>> load_votes(".")
    []
    """
    path = Path(folder) / VOTES
    if not path.parent.is_dir():
        raise IspError(f"{path.parent}: is not a folder; give the --out folder of isp compare")
    if not path.exists() or not path.stat().st_size:
        return []
    votes, damaged = {}, []
    for number, line in enumerate(read_text(path, _MOST_BYTES).split("\n"), 1):
        try:
            if line.strip():
                with blaming(f"{path}, line {number}"):
                    vote = _parse(json.loads(line))
                votes[vote.observer, vote.trial] = vote
        except IspError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            damaged.append(number)
    if damaged:
        warn(f"{path}: {len(damaged)} damaged lines are left out, the first is {damaged[0]}")
    return list(votes.values())


def _parse(stored: Any) -> Vote:
    check_format(stored["format"], FORMAT)
    texts: dict[str, Any] = {f.name: str(stored[f.name]) for f in fields(Vote) if f.type is str}
    shown = tuple(map(str, stored["shown"]))
    psnr, ssim = (tuple(map(float, stored[name])) for name in ("psnr", "ssim"))
    strength = None if stored["strength"] is None else float(stored["strength"])
    scores = {name: tuple(map(float, row)) for name, row in dict(stored.get("scores", {})).items()}
    rows = [psnr, ssim, *scores.values()]
    scored = all(len(row) == len(shown) for row in rows) if strength is None else strength > 0
    finite = all(math.isfinite(value) for row in (*rows, [strength or 0]) for value in row)
    if texts["chosen"] not in shown or not scored or not finite:
        raise ValueError("the vote contradicts itself")
    return Vote(**texts, shown=shown, psnr=psnr, ssim=ssim, strength=strength, scores=scores)
