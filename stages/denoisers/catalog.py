"""Denoisers by name."""

import os
import re
from pathlib import Path
from typing import Any

import stages
from noise_models.errors import IspError, check_known, unknown
from stages.core.attributes import constructed, parameters
from stages.core.user_code import plugin_classes
from stages.denoisers.base import Denoiser
from stages.denoisers.specs import parse_spec, plain_word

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
    "bilateral": ("Bilateral",),
    "guided": ("Guided",),
    "wavelet": ("Wavelet",),
    "abm3d-fast": ("Stabilized", "FastBM3D"),
}
_TEMPORAL_CLASSES = {"merge": ("Merge",), "temporal": ("RecursiveFilter",)}
#: It removes one kind of noise only, so it is not among the names below.
_BANDING_CLASSES = {"row-noise": ("RowNoise",)}
_ALL_CLASSES = _CLASSES | _BANDING_CLASSES | _TEMPORAL_CLASSES
#: Those that work on one frame, and those that need a burst or a clip.
DENOISER_NAMES, TEMPORAL_NAMES = tuple(_CLASSES), tuple(_TEMPORAL_CLASSES)
_BY_WORD = {plain_word(name): name for name in _ALL_CLASSES}
_COMMON = ("name", "strength")
_CHANNELS = {"luma": "Luma", "chroma": "Chroma"}
_ON_CHANNELS = re.compile(r"(luma|chroma)[-_ ](.+)", re.IGNORECASE)


def denoiser(name: str, /, **settings: object) -> Denoiser:
    """The named denoiser.

    Parameters
    ----------
    name
        One of the built-in names, in any case; "module:function" or "file.py:function" for a
        function; "file.onnx" for a network; "file.toml" for a program's block file; or any of these
        after "luma-" or "chroma-", to filter those channels alone. Parameters may follow in
        parentheses. They are parsed, and never evaluated.
    **settings
        `strength`, or any of the method's own parameters. A wrapper hands those that it lacks to
        the method inside it.

    Examples
    --------
    >>> import isp
    >>> isp.denoiser("NLM(patch=5)", strength=0.8) == isp.denoiser("nlm", patch=5, strength=0.8)
    True
    """
    if not isinstance(name, str):
        raise unknown("denoiser", name, _ALL_CLASSES)
    name, written = parse_spec(name)
    settings = written | settings
    if (found := _ON_CHANNELS.fullmatch(name)) and (is_built_in(name) or _has_prefix(name)):
        own: dict[str, object] = {key: settings.pop(key) for key in _COMMON if key in settings}
        wrapper = getattr(stages, _CHANNELS[found[1].lower()])
        method = denoiser(found[2], **settings)
        if isinstance(method, stages.TemporalDenoiser):
            raise IspError(f"{name}: frames are merged in all their channels; use {method.name}")
        return wrapper(method, **own)

    if is_block_file(name):
        own = {key: settings.pop(key) for key in _COMMON if key in settings}
        return constructed(stages.ProgramDenoiser, name, settings, **own)

    name, (outer, *inner), implied = _look_up(name)
    settings |= implied
    known = dict.fromkeys(key for kind in (outer, *inner) for key in _parameters(kind))
    check_known(f"{name} parameter", settings, known)
    own = {key: settings.pop(key) for key in _parameters(outer) if key in settings}
    return constructed(outer, *(kind(**settings) for kind in inner), **{"name": name, **own})


def is_built_in(name: str) -> bool:
    """Whether `denoiser` knows this name, without parameters, and would run no code of a user's."""
    found = _ON_CHANNELS.fullmatch(name)
    return is_built_in(found[2]) if found else plain_word(name) in _BY_WORD


def is_block_file(name: str) -> bool:
    return name.lower().endswith(".toml")


def _look_up(name: str) -> tuple[str, list[Any], dict[str, object]]:
    """The name's own spelling, its class with any class inside that, and what it implies."""
    if name.lower().endswith(".onnx"):
        return Path(name).name, [stages.OnnxDenoiser], {"weights": name}
    if ":" in name:
        return name, [stages.FunctionDenoiser], {"function": name}
    for title, kind in plugin_classes().items():
        if issubclass(kind, Denoiser) and plain_word(name) in map(plain_word, (title, kind.role)):
            return name, [kind], {}
    if plain_word(name) in ("joint", "jointfast", "auto", "autofast", "autobm3d"):
        raise IspError(
            f"{name} changes the demosaic stage, so it is not one denoiser; give it as "
            f'denoise="{name}", or put stages.JointDemosaic() in a pipeline'
        )
    if plain_word(name) not in _BY_WORD:
        raise unknown("denoiser", name, _ALL_CLASSES)
    name = _BY_WORD[plain_word(name)]
    return name, [getattr(stages, kind) for kind in _ALL_CLASSES[name]], {}


def _has_prefix(name: str) -> bool:
    """In a user's own luma_net:denoise or luma-net.py:denoise, it is part of the name."""
    is_file = os.path.lexists(name.rpartition(":")[0] or name)
    return name.partition("-")[0].lower() in _CHANNELS and not is_file


def _parameters(kind: Any) -> list[str]:
    return [name for name in parameters(kind) if name != "inner"]
