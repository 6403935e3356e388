"""Denoisers by name."""

from dataclasses import fields
from typing import Any

import stages
from noise_models.errors import unknown
from stages.denoisers.base import Denoiser

_CLASSES = {
    "tv": "TV",
    "vtv": "VTV",
    "avtv": "AVTV",
    "avtve": "AVTVE",
    "bm3d": "BM3D",
    "bm3d-fast": "FastBM3D",
    "abm3d": "ABM3D",
    "abm3de": "ABM3DE",
    "bm3d-tracked": "TrackedBM3D",
}
DENOISER_NAMES = tuple(_CLASSES)


def denoiser(name: str, **settings: Any) -> Denoiser:
    """The named denoiser, with `strength` or any of its own parameters."""
    if name not in _CLASSES:
        raise unknown("denoiser", name, DENOISER_NAMES)
    kind = getattr(stages, _CLASSES[name])
    known = [item.name for item in fields(kind)]
    for key in settings.keys() - known:
        raise unknown(f"{name} parameter", key, known)
    return kind(**settings)
