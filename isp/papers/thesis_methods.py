"""The denoisers of chapter 6, with the settings that the thesis gives them."""

from stages import BM3D, NLM, TV, VTV, Denoiser, LowComplexityBM3D, Stabilized
from stages.denoisers.thesis import ABM3DE, AVTVE

# These are from section 6.5, for values whose white is 1.
_DT, _EPSILON = 0.001, 1e-6


def thesis_method(name: str, gain: float, *, mosaic: bool) -> Denoiser:
    """The method of this name, for a sensor on which one electron gives a signal of `gain`."""
    white = 2 / gain**0.5  # The Anscombe transform takes the sensor's white to this value.
    # On a mosaic the thesis denoises each of the four planes alone, and for one plane VTV is TV.
    descent = (TV if mosaic else VTV)(dt=_DT * white, epsilon=_EPSILON * white**2)
    # A fixed dt switches the guard off too.
    methods = {
        "nlm": NLM(published=True),
        "bm3d": BM3D(guard=False),
        "tv": TV(dt=_DT, epsilon=_EPSILON),
        "vtv": VTV(dt=_DT, epsilon=_EPSILON),
        "avtv": Stabilized(descent),
        "avtve": AVTVE(two_images=True).compose().changed(inner=Stabilized(descent)),
        "small-bm3d": LowComplexityBM3D(guard=False),
        "abm3d": Stabilized(LowComplexityBM3D(guard=False)),
        "abm3de": ABM3DE(two_images=True, guard=False),
    }
    return methods[name].changed(name=name)
