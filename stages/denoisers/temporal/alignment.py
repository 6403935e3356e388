"""Aligning one frame to another."""

from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.core.frame_format import require_same_layout
from stages.noise.smoothing import box_mean

_AREA_RADIUS = 3


@dataclass(frozen=True, eq=False)
class Alignment:
    """A frame moved onto another, and how far it had moved.

    Attributes
    ----------
    frame
        The moved frame. Interpolation has smoothed its noise, which is therefore left unknown.
    shift
        The median (x, y) at which it showed things, from their place in the reference, in pixels.
    distance
        The length of motion that a tenth of the picture's detail exceeds. It also shows a turn.
    covered
        (H, W), true where the frame had the reference's scene in view. Elsewhere `frame` holds
        the reference's own values.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, align
    >>> flat = Frame(np.full((16, 16, 3), 0.5))
    >>> align(flat, flat).distance
    0.0
    """

    frame: Frame
    shift: tuple[float, float]
    distance: float
    covered: np.ndarray


def align(frame: Frame, reference: Frame) -> Alignment:
    """`frame` moved onto `reference`, place by place and to a fraction of a pixel.

    Parameters
    ----------
    frame, reference
        Mosaics or full-colour frames of one size and layout. Their noise need not be known.

    Returns
    -------
    Alignment
        The moved frame, and how far it had moved.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, align
    >>> scene = np.random.default_rng(0).random((12, 12, 3)).repeat(8, 0).repeat(8, 1)
    >>> x, y = align(Frame(np.roll(scene, 3, axis=1)), Frame(scene)).shift
    >>> round(x), round(y)
    (3, 0)
    """
    from stages.denoisers.temporal.layers import Layers
    from stages.denoisers.temporal.motion import flow_between
    from stages.kernels.temporal.layout import TILE

    require_same_layout(frame, reference, "the frame", "the reference")
    layers, own = Layers.of(frame), Layers.of(reference)
    flow = flow_between(own, layers)
    covered = np.ones(layers.size, bool)
    for axis, side in enumerate(layers.size):
        steps = flow[..., 1 - axis].repeat(TILE, 0).repeat(TILE, 1)[: frame.height, : frame.width]
        places = steps + np.expand_dims(np.arange(side, dtype=np.float32), 1 - axis)
        covered &= (places > -1) & (places < side)
    mask = covered if frame.cfa else covered[..., None]
    data = np.where(mask, layers.warped(flow).data(frame), reference.data)
    # Flat areas show no motion, and the flow there follows the noise.
    weights = _detail(own.means[1]) + 1e-12
    across, down, distance = (
        float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
        for values, share in ((flow[..., 0], 0.5), (flow[..., 1], 0.5), (_length(flow), 0.9))
    )
    return Alignment(frame.with_data(data, noise=None), (across, down), distance, covered)


def _detail(means: np.ndarray) -> np.ndarray:
    """The squared steps from each tile's mean to the next ones."""
    padded = np.pad(means.astype(float), (0, 1), "edge")
    return (padded[1:, :-1] - means) ** 2 + (padded[:-1, 1:] - means) ** 2


def _length(flow: np.ndarray) -> np.ndarray:
    """The length of the mean flow over an area, which is steadier than that of single tiles."""
    return np.hypot(*box_mean(np.moveaxis(flow, -1, 0), _AREA_RADIUS))
