"""Digests of all that a study was given, by which two runs can tell what differs between them."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from isp.calibration.specs import file_of
from isp.evaluation.clips import parts_of
from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.variants import Variant
from stages.core.frame import Frame


def digests(
    design: Design, images: Iterable[str], variants: Mapping[str, Variant]
) -> dict[str, dict[str, str]]:
    """By kind and name. Those of pipelines, denoisers and metrics include the user's own code."""
    clips, profile = design.clips, design.profile
    return {
        "images": {
            name: _digest(*(parts_of(clips[name]) if name in clips else [design.images[name]]))
            for name in images
        },
        "references": {name: _digest(each) for name, each in design.reference.sources.items()},
        "levels": {
            name: _digest(level.file or level.source, level.iso)
            for name, level in design.noise_levels.items()
        },
        "profile": {} if profile is None else {"profile": _digest(file_of(profile) or profile)},
        "pipelines": {name: variant.digest for name, variant in variants.items()},
        "denoisers": design.candidates.digests,
        "metrics": {each.name: fingerprint(each.function) for each in design.metrics.asked},
        "product": {"source": product_stamp()},
    }


def _digest(*sources: object) -> str:
    return fingerprint(*map(_content, sources))


def _content(source: object) -> object:
    """A file counts by its bytes and a frame by its pixels, wherever they lie."""
    if isinstance(source, Path):
        try:
            with source.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return None  # The rows that needed it say why.
    return source.data if isinstance(source, Frame) else source
