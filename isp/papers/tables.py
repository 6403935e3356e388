"""Measured figures by noise level, and what they say about a claim."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isp.study.data.intervals import mean_interval

_LEAST_GAIN = 0.005
#: The labels that rows had in earlier releases.
_RENAMED = {"abm3de-two@demosaic": "abm3de@demosaic"}


@dataclass(frozen=True)
class Row:
    """A mean over the images at each noise level.

    Attributes
    ----------
    label
        The method, or the two methods of a gain.
    ours, published
        The measured figure at each level, and the paper's if it gives one.
    is_gain
        Whether it is a difference between two methods.
    intervals
        For a gain on two images or more, the 95 % interval of each mean.

    Examples
    --------
    >>> from isp.papers import Row
    >>> Row("nlm", (31.07,), published=(31.05,)).cells()
    ['31.07 (31.05)']
    """

    label: str
    ours: tuple[float, ...]
    published: tuple[float, ...] | None = None
    is_gain: bool = False
    intervals: tuple[tuple[float, float], ...] | None = None

    @classmethod
    def mean(
        cls, label: str, scores: np.ndarray, published: Sequence[float] | None = None
    ) -> "Row":
        """The means of scores that have the shape (images, levels)."""
        ours = tuple(scores.mean(axis=0).tolist())
        return cls(label, ours, None if published is None else tuple(published))

    @classmethod
    def gain(cls, label: str, gains: np.ndarray, published: Sequence[float] | None = None) -> "Row":
        """`gains` has the shape (images, levels), and compares two methods on the same noise."""
        row = cls.mean(label, gains, published)
        intervals = tuple(map(mean_interval, gains.T)) if len(gains) > 1 else None
        return cls(label, row.ours, row.published, True, intervals)

    def cells(self) -> list[str]:
        """Such as "+0.51 [0.44, 0.58] (+0.52)": ours, its interval, and the published figure."""
        style = "+z.2f" if self.is_gain else ".2f"
        cells = [format(value, style) for value in self.ours]
        for index, (low, high) in enumerate(self.intervals or ()):
            cells[index] += f" [{low:z.2f}, {high:z.2f}]"
        for index, value in enumerate(self.published or ()):
            cells[index] += f" ({value:{style}})"
        return cells


@dataclass(frozen=True)
class Table:
    """Rows of figures by noise level. It prints as Markdown, and is indexed by label.

    Attributes
    ----------
    title
        What was measured, and in which unit.
    levels
        The standard deviations of the noise, on the 0..255 scale.
    rows
        One for each method or gain.
    plotted
        Whether the paper shows it as a plot.

    Examples
    --------
    >>> from isp.papers import Row, Table
    >>> Table("PSNR, dB", (15,), (Row("nlm", (31.07,)),))["nlm"].ours
    (31.07,)
    """

    title: str
    levels: tuple[float, ...]
    rows: tuple[Row, ...]
    plotted: bool = False

    def __getitem__(self, label: str) -> Row:
        return {row.label: row for row in self.rows}[_RENAMED.get(label, label)]

    def __str__(self) -> str:
        lines = [[self.title, *(f"sigma {level:.3g}" for level in self.levels)]]
        lines += [[row.label, *row.cells()] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*lines)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


@dataclass(frozen=True)
class Claim:
    """A paper's statement that some gain is above zero, and what was found at each level.

    Attributes
    ----------
    statement
        The claim in words.
    gain
        The measured gain, with its intervals.
    levels
        The standard deviations of the noise, on the 0..255 scale.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.papers import Claim
    >>> print(Claim.test("A beats B", np.array([[0.59, -0.29], [0.61, -0.31]]), (5, 25)))
    A beats B: holds at sigma 5; fails at sigma 25 (-0.30 to +0.60).
    """

    statement: str
    gain: Row
    levels: tuple[float, ...]

    @classmethod
    def test(cls, statement: str, gains: np.ndarray, levels: Sequence[float]) -> "Claim":
        """`gains` has the shape (images, levels), and compares two methods on the same noise."""
        return cls(statement, Row.gain(statement, gains), tuple(levels))

    @property
    def findings(self) -> tuple[str, ...]:
        """At each level "holds" or "fails", or "is undecided" if the interval reaches 0.00."""
        intervals = self.gain.intervals or [(value, value) for value in self.gain.ours]
        return tuple(
            "holds" if low > _LEAST_GAIN else "fails" if high < -_LEAST_GAIN else "is undecided"
            for low, high in intervals
        )

    @property
    def holds(self) -> bool:
        """Whether it holds at every level."""
        return set(self.findings) == {"holds"}

    def __str__(self) -> str:
        where: dict[str, list[str]] = {}
        for finding, level in zip(self.findings, self.levels):
            where.setdefault(finding, []).append(f"{level:.3g}")
        verdict = "; ".join(
            f"{finding} at " + ("every level" if len(where) == 1 else f"sigma {', '.join(levels)}")
            for finding, levels in where.items()
        )
        ends = sorted({min(self.gain.ours), max(self.gain.ours)})
        margins = " to ".join(f"{end:+z.2f}" for end in ends)
        return f"{self.statement}: {verdict} ({margins})."


@dataclass(frozen=True)
class ExperimentResult:
    """What an experiment returns."""

    tables: Sequence[Table]
    claims: Sequence[Claim]
    notes: Sequence[str] = ()
    pictures: tuple[tuple[str, np.ndarray], ...] = ()
