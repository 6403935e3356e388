"""A smaller, cleaner frame, of which all three colours are known at every pixel."""

from functools import cache

import numpy as np

from stages.core.frame import Frame
from stages.core.planes import sample_bayer
from stages.demosaic.base import upright
from stages.demosaic.bilinear import Bilinear
from stages.demosaic.malvar import Malvar


def downscaled(frame: Frame, factor: int) -> Frame:
    """The frame in full colour and upright, `factor` times smaller each way."""
    frame = frame.window(0, 0, frame.width // factor * factor, frame.height // factor * factor)
    rgb, shading = frame.data, frame.shading
    if frame.cfa is not None:
        # Demosaicing borrows detail from the other colours, so they must be on one scale.
        camera = frame.camera
        gains = np.array(camera.white_balance or camera.daylight_balance or (1, 1, 1), np.float32)
        scale = sample_bayer(np.broadcast_to(gains, (*frame.data.shape, 3)), frame.cfa)
        rgb = Malvar().interpolate(frame.data * scale, frame.cfa) / gains
        shading = None if shading is None else Bilinear().interpolate(shading, frame.cfa)
    small = frame.with_data(_shrunk(rgb, factor), cfa=None, shading=None)
    if frame.cfa is None:
        return small if shading is None else _shaded(small, _shrunk(shading, factor))
    # Overshoot at an edge would be negative light.
    scene = upright(small, np.maximum(small.data, min(frame.data.min(), 0)))
    scene = scene.with_camera(skips=scene.camera.skips | {"demosaic"})
    if shading is None:
        return scene
    return _shaded(scene, upright(small, _shrunk(shading, factor)).data)


def sampled(scene: Frame, cfa: str) -> Frame:
    """What a Bayer sensor would record of a `downscaled` scene."""
    shading = None if scene.shading is None else sample_bayer(scene.shading, cfa)
    mosaic = scene.with_data(sample_bayer(scene.data, cfa), cfa=cfa, shading=shading)
    return mosaic.with_camera(skips=scene.camera.skips - {"demosaic"})


@cache
def variance_left(factor: int, *, mosaic: bool) -> float:
    """The share of white noise's variance that survives, measured by downscaling some."""
    if factor == 1:
        return 1.0
    side = 48 * factor
    shape = (side, side) if mosaic else (side, side, 3)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    scene = downscaled(Frame(noise, "RGGB" if mosaic else None), factor)
    return float(sampled(scene, "RGGB").data.var())


def _shaded(frame: Frame, shading: np.ndarray) -> Frame:
    return frame.with_data(frame.data, shading=shading)


def _shrunk(rgb: np.ndarray, factor: int) -> np.ndarray:
    """Through a triangle, which passes 0.4 at the new Nyquist frequency, much as a sharp camera."""
    from PIL import Image

    size = rgb.shape[1] // factor, rgb.shape[0] // factor
    planes = (Image.fromarray(np.ascontiguousarray(rgb[..., c], np.float32)) for c in range(3))
    return np.dstack([np.asarray(p.resize(size, Image.Resampling.BILINEAR)) for p in planes])
