"""What a search found."""

from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

from isp.files import PathLike, write_together
from isp.metrics import Metric
from isp.pipeline import Pipeline
from isp.pipeline_file import to_text
from isp.report.words import count
from isp.search.output import SIGNATURE, check_output, companions
from isp.search.page import render_page, table_csv
from isp.study.data.intervals import mean_interval
from stages.core.text import printable
from stages.denoisers.program import block_files


@dataclass(frozen=True)
class Trial:
    """One recipe that a search tried.

    Attributes
    ----------
    recipe : str
        Its denoisers as NAME(SETTINGS)@SLOT, and its sharpening if that is not the pipeline's.
    images : int
        On how many images it was scored before it fell behind or failed.
    score : float or None
        Its mean over those. Compare it only with trials that were scored on as many.
    error : str
        Why it failed or was dropped, if it was.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> found = isp.optimize(demo_shot(64, 48), add_noise="iso:6400", denoisers="tv", trials=1)
    >>> [trial.images for trial in found.trials]
    [1]
    """

    recipe: str
    images: int
    score: float | None
    error: str = ""


@dataclass(frozen=True)
class Finalist:
    """A recipe that was scored on every image.

    Attributes
    ----------
    recipe : str
        Its denoisers as NAME(SETTINGS)@SLOT, and its sharpening if that is not the pipeline's.
    pipeline : Pipeline
        For real shots: it adds no noise, and measures exposure and balance in each frame.
    searched, held_out : dict
        Its score on each image of the two sets, by name.
    seconds : float
        The time of its denoisers for the first image, on one thread.
    line_buffers : int or None
        The rows that hardware would hold for it; None if a denoiser has no bound.
    memory_kb : float or None
        The memory of those rows.
    figures : dict
        By noise level, the lab's figures on draws of noise that the search did not see. It is
        empty unless they were asked for, or are the aim or a limit.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> found = isp.optimize(demo_shot(64, 48), add_noise="iso:6400", denoisers="tv", trials=1)
    >>> found.plain.recipe, found.plain.line_buffers
    ('no denoising', 0)
    """

    recipe: str
    pipeline: Pipeline
    searched: dict[str, float]
    held_out: dict[str, float]
    seconds: float
    line_buffers: int | None
    memory_kb: float | None = None
    figures: dict[str, dict[str, float | None]] = field(default_factory=dict)

    @property
    def score(self) -> float:
        """Its mean on the held-out images, or on those searched if none were held out."""
        return fmean((self.held_out or self.searched).values())


@dataclass(frozen=True)
class SearchResult:
    """The best recipe, beside those that show where its gain comes from.

    Attributes
    ----------
    best : Finalist
        The best on the searched images. The held-out ones have no say in the choice.
    plain : Finalist
        The pipeline as it was given.
    single : Finalist
        The best single placement within the budget, with its strength tuned.
    best_denoising : Finalist
        The denoisers of `best`, with the pipeline's own sharpening.
    single_sharpened : Finalist
        The denoiser of `single`, with the sharpening of `best`.
    trials : tuple of Trial
        In the order in which they ran.
    metric : isp.metrics.Metric
        What the scores are.
    noise : tuple of str
        The noise levels, over which each score is a mean.
    time_budget : float or None
        In seconds, also where it was given as a denoiser's name.
    line_budget : int or None
        As it was given.
    computed, reused : int
        How many scores of one recipe on one image were computed, and taken from the store.
    inputs : tuple of Path
        The files that were read, which `save` does not overwrite.
    memory_budget : float or None
        In kilobytes.
    limits, unmet : tuple of str
        The limits on the lab's figures, and a sentence for each one that `best` does not meet.
    by_iso : dict
        After a search by ISO, the `Finalist` of each ISO. `best` then joins them.
    table : dict
        Likewise, the settings at each ISO, by name.
    common : Finalist or None
        Likewise, the best recipe that has the same settings at all ISOs.
    sampled : int
        How many images were large, and so were searched on a sample of tiles. The scores of the
        `trials` are then estimates. Those of the finalists are always of whole frames.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> found = isp.optimize(demo_shot(64, 48), add_noise="iso:6400", denoisers="tv", trials=1)
    >>> found.save("best.toml")
    >>> isp.load_pipeline("best.toml") == found.pipeline
    True
    """

    best: Finalist
    plain: Finalist
    single: Finalist
    best_denoising: Finalist
    single_sharpened: Finalist
    trials: tuple[Trial, ...]
    metric: Metric
    noise: tuple[str, ...]
    time_budget: float | None
    line_budget: int | None
    computed: int
    reused: int
    inputs: tuple[Path, ...]
    memory_budget: float | None = None
    limits: tuple[str, ...] = ()
    unmet: tuple[str, ...] = ()
    by_iso: dict[float, Finalist] = field(default_factory=dict)
    table: dict[float, dict[str, float | None]] = field(default_factory=dict)
    common: Finalist | None = None
    sampled: int = 0

    @property
    def pipeline(self) -> Pipeline:
        """The pipeline of the best recipe, ready for `isp.develop`."""
        return self.best.pipeline

    def gain(self, of: Finalist, over: Finalist) -> tuple[float, float | None, float | None]:
        """By how much one is better, and the ends of the 95 % interval, paired by image.

        The gain is measured on the held-out images, or on the searched ones if none was held out.
        The interval needs two held-out images, because the searched ones favour the winner.
        """
        gains = [self.metric.gain(of.held_out[name], over.held_out[name]) for name in of.held_out]
        low, high = mean_interval(np.array(gains)) if len(gains) > 1 else (None, None)
        return self.metric.gain(of.score, over.score), low, high

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the pipeline file. A table by ISO goes beside it, as a .csv and an .html file.

        A file that no search wrote is replaced only with `overwrite`, and an input never.
        """
        check_output(path, self.inputs, overwrite, by_iso=bool(self.table))
        best, metric = self.best, self.metric
        images = best.held_out or best.searched
        kind = "held-out image" if best.held_out else "searched image"
        blocks = (file.path.name for file in block_files(self.pipeline.stages))
        notes = [
            best.recipe,
            f"Noise: {'; '.join(self.noise)}",
            f"{metric.label} {metric.format(best.score)} on {count(len(images), kind)}; "
            f"the best single placement has {metric.format(self.single.score)}",
            *(f"Run it with --plugin {name}" for name in dict.fromkeys(blocks)),
            *(f"Limit: {limit}" for limit in self.limits),
            *(f"Warning: {sentence}" for sentence in self.unmet),
        ]
        comments = "".join(f"# {printable(note)}\n" for note in notes)
        contents = {Path(path): f"{SIGNATURE}\n{comments}{to_text(self.pipeline)}"}
        if self.table:
            table, page = companions(path)
            contents |= {table: table_csv(self), page: render_page(self)}
        write_together(contents)

    def __repr__(self) -> str:
        return f"<SearchResult: {self.best.recipe}, {self.metric.format(self.best.score)}>"
