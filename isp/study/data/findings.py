"""What a study found, and the decisions that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from isp.study.data.decision import Verdict, decide
from isp.study.data.gallery import Gallery
from isp.study.data.rows import Row
from isp.study.data.settings import BudgetLine, Settings
from isp.study.data.winners import Curve, Winner


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """The data of `Results`, which is all that a report needs."""

    rows: tuple[Row, ...]
    settings: Settings
    noise_budget: tuple[BudgetLine, ...] = ()
    gallery: Gallery = field(default_factory=Gallery)
    inputs: tuple[Path, ...] = ()
    winners: tuple[Winner, ...] = ()
    curves: tuple[Curve, ...] = ()

    @cached_property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The decision at each noise level."""
        settings = self.settings
        decided = (
            decide(
                self.rows,
                noise,
                settings.scales,
                against_scene=settings.reference == "scene",
                truths=settings.truths,
                denoising_pipelines=settings.denoising_pipelines,
            )
            for noise in settings.levels
        )
        return tuple(verdict for verdict in decided if verdict is not None)

    @property
    def failures(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.error)
