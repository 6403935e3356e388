"""Signal-to-noise ratio after each stage, predicted beside measured."""

import math
from dataclasses import dataclass

import numpy as np

from isp.pipeline import Pipeline
from noise_models import IspError, NoiseModel
from stages.core.frame import Frame
from stages.raw.capture import Capture

__all__ = ["BudgetRow", "noise_budget"]

#: The part of a slot's green values, from darkest to brightest, that makes up each tone.
TONES = {"shadows": (0.02, 0.2), "mid-tones": (0.4, 0.6), "highlights": (0.8, 0.98)}
_MOST_SIDE = 512


@dataclass(frozen=True)
class BudgetRow:
    """20 log10 of green's or luma's mean over its noise, in one slot and one range of tones.

    Attributes
    ----------
    slot
        The stage after which it holds.
    tone
        "shadows", "mid-tones" or "highlights".
    predicted_db, measured_db
        From the tracked noise, and from two more shots.

    Examples
    --------
    >>> from isp.budget import BudgetRow
    >>> BudgetRow("capture", "shadows", 20.0, 20.1).tone
    'shadows'
    """

    slot: str
    tone: str
    predicted_db: float
    measured_db: float


def noise_budget(
    clean: Frame, pipeline: Pipeline, model: NoiseModel, seed: int = 0
) -> list[BudgetRow]:
    """The budget of `clean` shot with the noise of `model`.

    The prediction is the frame's own tracked noise. The measurement is the difference between
    two more shots. A tone with no signal or no noise, as in a blown sky, is left out.

    Parameters
    ----------
    clean
        The scene, with no noise.
    pipeline
        It must have a `Capture` stage.
    model
        The sensor's noise.
    seed
        Of the first of the shots.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Frame
    >>> flat = Frame.from_mosaic(np.full((32, 32), 0.25), "RGGB")
    >>> rows = isp.noise_budget(flat, isp.presets.still(), isp.noise_model("a=0.0025,b=0"))
    >>> rows[0].slot, round(rows[0].predicted_db)
    ('capture', 20)
    """
    capture = next((stage for stage in pipeline if isinstance(stage, Capture)), None)
    if capture is None:
        raise IspError("a noise budget needs a pipeline with a Capture stage; insert one first")
    clean = clean.with_noise(None)
    if all(stage.uniform or stage.scale_free for stage in pipeline):
        step = math.ceil(max(clean.height, clean.width) / _MOST_SIDE)
        clean = clean.thinned(step, step, cell=2)
    pipeline = pipeline.settled(clean)
    versions = [
        pipeline.replace(capture.name, capture.changed(model=noise, seed=seed + draw)).trace(clean)
        for draw, noise in enumerate([None, model, model, model])
    ]
    rows = []
    for slot in pipeline.slots:
        truth, tracked, first, second = (steps[slot].frame for steps in versions)
        if tracked.noise is None:
            continue
        channel = 0 if truth.ycbcr else 1
        level = _green(truth.data, truth.cfa, channel)
        predicted = _green(tracked.noise.rough_sigma(tracked), truth.cfa, channel) ** 2
        measured = _green(first.data - second.data, truth.cfa, channel) ** 2 / 2
        for tone, span in TONES.items():
            low, high = np.quantile(level, span)
            chosen = (level >= low) & (level <= high)
            signal, *variances = (
                float(each[chosen].mean()) for each in (level, predicted, measured)
            )
            if min(signal, *variances) > 0:
                ratios = (10 * math.log10(signal**2 / variance) for variance in variances)
                rows.append(BudgetRow(slot, tone, *ratios))
    return rows


def _green(data: np.ndarray, cfa: str | None, channel: int) -> np.ndarray:
    """The green values of a mosaic, or else the `channel` that stands for green."""
    if cfa is None:
        return data[..., channel]
    row, column = divmod(cfa.index("G"), 2)
    return data[row::2, column::2]
