"""Putting a denoiser into a pipeline: where it goes, and what `auto` means."""

from isp.pipeline import Pipeline
from noise_models import IspError
from stages.denoisers.base import Denoiser
from stages.denoisers.catalog import denoiser
from stages.frame import Frame
from stages.menon import Menon

AUTO = "auto"
_SECOND_PASS = 1.0


def with_denoiser(
    pipeline: Pipeline, frame: Frame, spec: str | Denoiser, strength: float = 1.0
) -> Pipeline:
    """`pipeline` with the denoiser "NAME" or "NAME@SLOT", at `strength` times its own."""
    slot = None
    if isinstance(spec, str):
        name, at, place = (part.strip() for part in spec.partition("@"))
        if name == AUTO:
            raise IspError("auto chooses its own slots and denoisers; give it alone, without @")
        spec, slot = denoiser(name), place if at else None
    chosen = spec.at_strength(spec.strength * strength)
    return _inserted(
        pipeline, chosen, _best_slot(pipeline, frame, chosen) if slot is None else slot
    )


def automatic(pipeline: Pipeline, frame: Frame, strength: float, *, fixed: bool) -> Pipeline:
    """The best recipe that has been measured; docs/noise-tracking.md has the figures.

    It also chooses the demosaic stage, unless the user has `fixed` the pipeline.
    """
    tracked = denoiser("bm3d-tracked", strength=strength)
    pipeline = _inserted(pipeline, tracked, _best_slot(pipeline, frame, tracked))
    demosaic = _slot_of(pipeline, "demosaic")
    if frame.cfa is None or demosaic is None or fixed:
        return pipeline
    return pipeline.replace(demosaic, Menon())


def _best_slot(pipeline: Pipeline, frame: Frame, chosen: Denoiser) -> str | None:
    """On the mosaic for the one method that can filter it as it is, otherwise straight after."""
    roles = ("capture",) if chosen.role == "bm3d-tracked" else ("demosaic", "capture")
    return next(filter(None, (_slot_of(pipeline, role) for role in roles)), None)


def _slot_of(pipeline: Pipeline, role: str) -> str | None:
    return next((stage.name for stage in pipeline if stage.role == role), None)


def _inserted(pipeline: Pipeline, chosen: Denoiser, slot: str | None) -> Pipeline:
    return Pipeline([chosen, *pipeline]) if slot is None else pipeline.insert(chosen, after=slot)
