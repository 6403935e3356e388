"""Denoisers by name."""

from dataclasses import fields
from typing import Any

import stages
from noise_models.errors import unknown
from stages.denoisers.base import Denoiser

# A class, or a wrapper and the class inside it. They are imported only when asked for.
_CLASSES = {
    "tv": ("TV",),
    "vtv": ("VTV",),
    "avtv": ("AVTV",),
    "avtve": ("AVTVE",),
    "rof": ("ROF",),
    "bregman": ("Bregman",),
    "nlm": ("NLM",),
    "bm3d": ("BM3D",),
    "bm3d-fast": ("FastBM3D",),
    "abm3d": ("ABM3D",),
    "abm3de": ("ABM3DE",),
    "mf-vtv": ("MovingFrame", "ROF"),
    "mf-nlm": ("MovingFrame", "NLM"),
    "mf-bm3d": ("MovingFrame", "BM3D"),
    "curvature-tv": ("Curvature", "TV"),
    "curvature-nlm": ("Curvature", "NLM"),
    "cs": ("CurvatureSmoothing",),
    "bm3d-tracked": ("TrackedBM3D",),
}
DENOISER_NAMES = tuple(_CLASSES)


def denoiser(name: str, /, **settings: Any) -> Denoiser:
    """The named denoiser, with `strength` or any of its own parameters.

    A wrapper hands the parameters that it lacks to the method inside it. A name of the form
    "module:function" makes a denoiser of that function.
    """
    kinds: list[Any]
    if isinstance(name, str) and ":" in name:
        kinds, settings = [stages.FunctionDenoiser], {**settings, "function": name}
    elif name in DENOISER_NAMES:
        kinds = [getattr(stages, kind) for kind in _CLASSES[name]]
    else:
        raise unknown("denoiser", name, DENOISER_NAMES)

    outer, *inner = kinds
    known = dict.fromkeys(key for kind in kinds for key in _parameters(kind))
    for key in settings:
        if key not in known:
            raise unknown(f"{name} parameter", key, known)
    own = {key: settings.pop(key) for key in _parameters(outer) if key in settings}
    return outer(*(kind(**settings) for kind in inner), **{"name": name, **own})


def _parameters(kind: Any) -> list[str]:
    return [item.name for item in fields(kind) if item.init and item.name != "inner"]
