"""Digests of all that a study was given, by which two runs can tell what differs between them."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from isp.calibration.specs import file_of
from isp.evaluation.clips import parts_of
from isp.evaluation.design import Design
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.variants import Variant
from isp.names import numbered
from noise_models import NoiseModel
from stages.core.attributes import attributes
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.core.user_code import sources
from stages.networks.file import NetworkFile
from stages.programs.block_file import BlockFile


def digests(
    design: Design, images: Iterable[str], variants: Mapping[str, Variant]
) -> dict[str, dict[str, str]]:
    """By kind and name. Those of pipelines, denoisers and metrics include the user's own code."""
    clips, profile = design.clips, design.profile
    stages = [stage for variant in variants.values() for stage in variant.pipeline]
    functions = [each.function for each in design.metrics.asked]
    return {
        "images": {
            name: digest(*(parts_of(clips[name]) if name in clips else [design.images[name]]))
            for name in images
        },
        "references": {name: digest(each) for name, each in design.reference.sources.items()},
        "levels": {
            name: digest(level.file or level.source, level.iso)
            for name, level in design.noise_levels.items()
        },
        "profile": {} if profile is None else {"profile": digest(file_of(profile) or profile)},
        "pipelines": {name: variant.digest for name, variant in variants.items()},
        "denoisers": design.candidates.digests,
        "metrics": {each.name: fingerprint(each.function) for each in design.metrics.asked},
        "code": code_digests(*stages, *design.candidates.methods.values(), *functions),
        "product": {"source": product_stamp()},
    }


def code_digests(*parts: object) -> dict[str, str]:
    """By file name, the user's Python files, networks and programs behind stages and functions."""
    found: dict[Path, str] = {}
    pending = [part.with_loaded_code() if isinstance(part, Stage) else part for part in parts]
    while pending:
        part = pending.pop()
        if isinstance(part, BlockFile):
            found |= {part.path: digest(part.path), **part.digests}
        elif isinstance(part, NetworkFile):
            found[Path(part)] = part.digest
        elif isinstance(part, tuple | list):
            pending += part
        elif callable(part) or isinstance(part, NoiseModel):
            files = sources(getattr(part, "__module__", None) or "").values()
            found |= {file.path: fingerprint(file.content) for file in files}
            pending += attributes(part).values() if isinstance(part, Stage) else ()
    # Only the names are kept, because two runs may lie in different folders.
    paths = sorted(found, key=lambda path: path.parts[::-1])
    return dict(zip(numbered(path.name for path in paths), map(found.__getitem__, paths)))


def digest(*inputs: object) -> str:
    return fingerprint(*map(_content, inputs))


def _content(source: object) -> object:
    """A file counts by its bytes and a frame by its pixels, wherever they lie."""
    if isinstance(source, Path):
        try:
            with source.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return None  # The rows that needed it say why.
    return source.data if isinstance(source, Frame) else source
