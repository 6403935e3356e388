"""One line of a study's table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from isp.placements import AS_DEMOSAIC, AS_RECIPE, NONE

#: The denoiser of the rows in which nothing was added to the pipeline.
BASELINE = NONE
#: What those rows are called, in a pipeline without denoisers of its own and in one with them.
NO_DENOISING, NO_FURTHER_DENOISING = "no denoising", "the pipeline's own denoising"


@dataclass(frozen=True, order=True)
class Candidate:
    """One way to build the pipeline. A pair joins its denoisers, and its slots, with "+"."""

    pipeline: str
    denoiser: str
    slot: str

    def describe(self, *, with_pipeline: bool = False, baseline: str = NO_DENOISING) -> str:
        """Such as "bm3d after capture, then tv after demosaic"."""
        names, slots = re.split(r"\+(?![^(]*\))", self.denoiser), self.slot.split("+")
        if len(names) != len(slots):
            names, slots = [self.denoiser], [self.slot]
        words = ", then ".join(map(_describe_step, names, slots))
        words = words if self.slot else baseline
        return f"{words} in {self.pipeline}" if with_pipeline else words


@dataclass(frozen=True)
class Row:
    """The scores of one candidate on one noisy shot, or the `error` that prevented them.

    Attributes
    ----------
    image, noise, pipeline : str
        The names of the image, the noise level and the pipeline.
    denoiser, slot : str
        "none" and "" for the baseline. A pair is joined by "+" in both. The slot is
        "as demosaic" for a stage that replaces that one, and "as recipe" for auto.
    strength, second_strength : float or None
        1 is what the tracked noise calls for. The second is that of a pair's second denoiser.
    psnr, ssim, delta_e : float or None
        Against the reference: in dB, from 0 to 1, and as the mean CIEDE2000.
    seconds : float or None
        Of the denoising alone, on one thread.
    seed : int or None
        Of the noise that was added.
    scene_psnr : float or None
        Against the true scene, where that is known.
    error : str
        Why there are no scores.
    parameters : str
        Any that were tuned beside the strength, such as "contrast=1e-05".
    support_radius, line_buffers : int or None
        How many rows up and down a pixel's result depends on, and the twice as many rows that
        hardware must hold. None if it is not known, or is the whole frame.
    flip, ssimulacra2 : float or None
        If they were asked for.
    own_scores : dict or None
        Those of your own metrics, by name. `score` finds any metric's.
    flicker : float or None
        Of a clip: how much the error changes from frame to frame, in 8-bit codes of luma.
    frame_buffers : int or None
        Of a clip: how many other frames the denoisers hold.
    memory_kb : float or None
        The line buffers' size in units of 1024 bytes, for the whole width of the sensor.
    other_score : float or None
        Where the scene is known, the deciding metric's score against the other reference: the
        scene, or the first pipeline's clean output if the study is scored against the scene.
    same_demosaic_score : float or None
        If the candidate demosaics, the deciding score that is left when its result is sampled
        again and goes through the pipeline's own demosaic stage.
    tiles : int or None
        From how many tiles the scores and the time were estimated. None if they are of the whole.
    psnr_error, ssim_error, delta_e_error, flip_error : float or None
        Of an estimate: half its 95 % interval. `sampling_error` finds any score's.
    scene_psnr_error, other_score_error, same_demosaic_score_error : float or None
        Likewise.
    deviations : dict or None
        By how much each tile alone would change the deciding score, and `other_score`. The interval
        of a lead comes from these. They have no column.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> results = isp.compare(demo_shot(64, 48), denoisers="tv@color", add_noise="iso:6400")
    >>> plain, denoised = results.rows
    >>> denoised.denoiser, denoised.slot, denoised.psnr > plain.psnr
    ('tv', 'color', True)
    """

    image: str
    noise: str = ""
    denoiser: str = ""
    slot: str = ""
    strength: float | None = None
    psnr: float | None = None
    ssim: float | None = None
    delta_e: float | None = None
    seconds: float | None = None
    pipeline: str = ""
    seed: int | None = None
    second_strength: float | None = None
    scene_psnr: float | None = None
    error: str = ""
    parameters: str = ""
    support_radius: int | None = None
    line_buffers: int | None = None
    flip: float | None = None
    ssimulacra2: float | None = None
    own_scores: dict[str, float] | None = field(default=None, hash=False)
    flicker: float | None = None
    frame_buffers: int | None = None
    memory_kb: float | None = None
    other_score: float | None = None
    same_demosaic_score: float | None = None
    tiles: int | None = None
    psnr_error: float | None = None
    ssim_error: float | None = None
    delta_e_error: float | None = None
    flip_error: float | None = None
    scene_psnr_error: float | None = None
    other_score_error: float | None = None
    same_demosaic_score_error: float | None = None
    deviations: dict[str, list[float]] | None = field(default=None, hash=False, repr=False)

    @property
    def candidate(self) -> Candidate:
        return Candidate(self.pipeline, self.denoiser, self.slot)

    def score(self, metric: str) -> float | None:
        """Its score by the metric of that name, or None if it has none."""
        return getattr(self, metric) if metric in COLUMNS else (self.own_scores or {}).get(metric)

    def sampling_error(self, metric: str) -> float:
        """Half the 95 % interval of that score, which is 0 unless it is an estimate."""
        return getattr(self, f"{metric}_error", None) or 0.0

    def cells(self) -> dict[str, Any]:
        """By column, with one for each of your own metrics."""
        return {name: getattr(self, name) for name in COLUMNS} | (self.own_scores or {})


#: Those that every table has.
COLUMNS = tuple(item.name for item in fields(Row) if item.name not in ("own_scores", "deviations"))


def parameter_prefix(index: int) -> str:
    """What tells the parameters of a placement's parts apart, in the `parameters` column."""
    return {0: "", 1: "second_"}.get(index, f"part{index + 1}_")


def listed_parameters(strengths: Sequence[float], tuned: Sequence[Mapping[str, float]]) -> str:
    """Such as "contrast=1e-05, second_contrast=0.002". Only two strengths have a column."""
    return ", ".join(
        f"{parameter_prefix(index)}{name}={value:g}"
        for index, (strength, values) in enumerate(zip(strengths, tuned))
        for name, value in (values if index < 2 else {"strength": strength, **values}).items()
    )


def _describe_step(name: str, slot: str) -> str:
    return {AS_RECIPE: name, AS_DEMOSAIC: f"{name} {slot}"}.get(slot, f"{name} after {slot}")
