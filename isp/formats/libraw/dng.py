"""LibRaw as the decoder of ordinary DNGs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from isp.formats.dng.corrections import opcodes
from isp.formats.dng.decoding import (
    UNCOMPRESSED,
    DecodedDng,
    DngLayout,
    decoded_by_tifffile,
    libraw_decodes,
)
from isp.formats.libraw.color import with_color
from isp.formats.libraw.metadata import camera_of
from isp.formats.libraw.session import unpacked
from isp.formats.source import Source
from isp.formats.tags import Tags
from noise_models import IspError

#: LibRaw may pad an image by a few lines. With more, it has decoded another image of the file.
_MOST_PADDING = 16


@contextmanager
def decoded_dng(source: Source, tags: Tags, layout: DngLayout) -> Iterator[DecodedDng]:
    """The values, by LibRaw where it gives them exactly. They may die with the block."""
    # LibRaw linearises as it decodes, which would come before the first opcode list.
    too_early = "LinearizationTable" in tags.values and any(opcodes(tags, 1))
    with ExitStack() as session:
        decoded = None
        if libraw_decodes(tags) and not too_early:
            try:
                raw = session.enter_context(unpacked(source, tags, "DNG"))
                decoded = _taken_from(raw, source, tags, layout)
            except IspError:
                if tags.compression != UNCOMPRESSED:  # It refuses some of those for their size.
                    raise
        yield decoded or decoded_by_tifffile(source, tags)


def _taken_from(raw: Any, source: Source, tags: Tags, layout: DngLayout) -> DecodedDng | None:
    """LibRaw also reads makers' notes and knows cameras' colours, for what the tags leave out."""
    values = np.atleast_3d(raw.raw_image)[: tags.height, : tags.width, : tags.samples]
    padding = max(np.subtract(raw.raw_image.shape[:2], values.shape[:2]))
    if values.shape != (tags.height, tags.width, tags.samples) or padding > _MOST_PADDING:
        return None
    camera = with_color(source, raw, camera_of(source, raw, tags, "DNG"), layout.cfa)
    has_deltas = {"BlackLevelDeltaH", "BlackLevelDeltaV"} & tags.values.keys()
    black = 0.0 if has_deltas else float(np.mean(raw.black_level_per_channel))
    return DecodedDng(values, camera, is_linearized=True, black=black)
