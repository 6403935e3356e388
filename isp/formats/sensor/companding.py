"""Expanding the codes of an HDR sensor to linear counts."""

from dataclasses import replace

import numpy as np

from isp.formats.source import Source
from stages.core.metadata import Camera, Matrix


def decompanded(
    source: Source, codes: np.ndarray, camera: Camera, knees: Matrix
) -> tuple[np.ndarray, Camera]:
    """The linear counts, and the camera with the curve and with its levels in those counts."""
    places, counts = np.transpose([(0, 0), *knees])
    if (beyond := np.mean(codes[::3, ::3] > places[-1])) > 0.001:
        source.warn(
            f"{100 * beyond:.2g} % of its codes lie above the curve's last, {places[-1]:g}, and "
            "were taken as white; check --decompand and --bits",
            "decompand",
        )
    # Levels are codes, like all else in the file. A white that no code can be is already linear.
    white = camera.white_level or places[-1]
    if source.options.white is None or white < 2 ** int(places[-1]).bit_length():
        white = float(np.interp(white, places, counts))
    black = tuple(np.interp(camera.black_level or (0,) * 4, places, counts).tolist())
    source.detail("companding", ",".join(f"{code:.10g}:{count:.10g}" for code, count in knees))
    camera = replace(camera, black_level=black, white_level=white, companding=knees)
    # Noise may lie below zero in signed codes, where the first segment carries on.
    below = np.minimum(codes, 0) * np.float32(counts[1] / places[1])
    return np.interp(codes, places, counts).astype(np.float32) + below, camera
