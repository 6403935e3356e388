"""What is made of the leading placements, once the ranking is known."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from isp.study.data.rows import Candidate

#: How a winner's file begins.
WINNER_SIGNATURE = "# The winner of isp compare"


@dataclass(frozen=True)
class Winner:
    """One noise level's best placement as a pipeline file, or else what prevents that."""

    noise: str
    toml: str = ""
    obstacle: str = ""


class CurvePoint(NamedTuple):
    strength: float
    acutance: float
    visual_noise: float


@dataclass(frozen=True)
class Curve:
    """Texture against noise on the lab's chart, as one placement's strength rises."""

    noise: str
    candidate: Candidate
    ranked_strength: float  #: that of the point which stands for its place in the ranking
    points: tuple[CurvePoint, ...]

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Curve":
        points = tuple(CurvePoint(*map(float, point)) for point in stored["points"])
        candidate = Candidate(**stored["candidate"])
        return cls(stored["noise"], candidate, stored["ranked_strength"], points)
