"""Module paths of earlier releases, which programs import and pickles store.

The table serves all three packages, and so lives in the lowest.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

import lazy_loader

#: (old package, new package): the modules that moved. One that was also renamed is "old>new".
_MOVES = {
    ("noise_models", "noise_models.estimation"): (
        "blocks flat_area frame_pairs line_fit lower_line>lower_envelope single_image"
    ),
    ("stages", "stages.core"): (
        "camera>metadata chain>strips frame planes pointwise signal stage threads"
    ),
    ("stages", "stages.raw"): "capture defective_pixels hot_pixels sensor_limits white_balance",
    ("stages", "stages.demosaic"): "bilinear malvar menon",
    ("stages", "stages.color"): "color_correction exposure gamma logc",
    ("stages", "stages.output"): "crop jpeg quantize unsharp_mask>sharpening white_noise",
    ("stages.denoisers", "stages.denoisers"): "park>color_transform",
    ("stages.denoisers", "stages.denoisers.methods"): (
        "bm3d bregman curvature_smoothing nlm rof scales tracked_bm3d tv"
    ),
    ("stages.denoisers", "stages.denoisers.wrappers"): (
        "curvature detail_recovery moving_frame stabilized surface>frame_components wrapper>base"
    ),
    ("stages.noise", "stages.noise"): "equivalent>sigma_model share>variance_ratio",
    ("isp.formats", "isp.formats"): "kinds>detect",
    ("isp.formats", "isp.formats.sensor"): "clipping colorimetry dump packing",
    ("isp.formats", "isp.formats.libraw"): "libraw_color>color libraw_session>session",
    ("isp.formats", "isp.formats.dng"): "dng_corrections>corrections",
    ("isp.formats", "isp.formats.arri"): "alexa arri_header>header arriraw>reader",
    ("isp.formats", "isp.formats.pictures"): "decoders",
    ("isp.calibration", "isp.calibration.chart"): (
        "color edges extremes finder geometry lattice patches preview reference synthetic"
    ),
    ("isp.calibration", "isp.calibration.display"): "crops plot summary",
    ("isp.study", "isp.evaluation"): (
        "design inputs placements>candidates prefixes>runs store subject>prepared_image tasks "
        "timing tuning variants windows"
    ),
    ("isp.study", "isp.evaluation.scheduling"): "cluster executors tree",
    ("isp.study", "isp.study.data"): (
        "bootstrap>intervals decision gallery rows settings specimen>replay_crop tables"
    ),
    ("isp.study", "isp"): "levels>noise_levels",
    ("isp.study.data", "isp.study.data"): "sequels>winners",
    ("isp.metrics", "isp.metrics"): "alternation>_flip multiscale>_ssimulacra2",
    ("isp.training", "isp.training"): "course>loop",
    ("isp", "isp"): "recipes>auto_denoise",
}

MOVED = {
    f"{before}.{entry.partition('>')[0]}": f"{after}.{entry.rpartition('>')[2]}"
    for (before, after), entries in _MOVES.items()
    for entry in entries.split()
}


class _Aliases:
    """An import hook that answers an old path with the very module that took its place."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[placeholder.__name__] = import_module(MOVED[placeholder.__name__])


# First, or a file that an upgrade in place has left behind would be found instead.
sys.meta_path.insert(0, _Aliases())  # type: ignore[arg-type]


def lazy_package(
    package: str, file: str
) -> tuple[Callable[[str], object], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__` of a package whose names are in its __init__.pyi."""
    find, listing, names = lazy_loader.attach_stub(package, file)

    def find_or_follow(name: str) -> object:
        path = f"{package}.{name}"
        return import_module(path) if path in MOVED else find(name)

    return find_or_follow, listing, names
