"""Other programs, as functions of a noisy picture. A missing one raises ImportError."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stages.core.planes import mix
from stages.core.threads import get_threads
from stages.denoisers.color_transform import OPPONENT

Method = Callable[[np.ndarray], np.ndarray]

#: The plugin scales its transforms in its own way, and does best when told of this much more noise.
_PLUGIN_SIGMA = 1.48


def vapoursynth_bm3d(sigma: float) -> Method:
    """Both steps, step 4, radius 12. It gives each frame one thread."""
    import vapoursynth

    core = vapoursynth.core
    if not hasattr(core, "bm3dcpu"):
        raise ImportError(name="vapoursynth-bm3dcpu")
    settings = {"sigma": [255 * sigma * _PLUGIN_SIGMA] * 3, "block_step": 4, "bm_range": 12}

    def denoise(picture: np.ndarray) -> np.ndarray:
        height, width, _ = picture.shape
        planes = mix(OPPONENT, np.moveaxis(picture, -1, 0))

        def fill(n: int, f: Any) -> Any:
            frame = f.copy()
            for index, plane in enumerate(planes):
                np.asarray(frame[index])[:] = plane
            return frame

        blank = core.std.BlankClip(
            width=width, height=height, format=vapoursynth.YUV444PS, length=1
        )
        clip = core.std.ModifyFrame(blank, blank, fill)
        basic = core.bm3dcpu.BM3D(clip, chroma=1, **settings)
        final = core.bm3dcpu.BM3D(clip, ref=basic, chroma=1, **settings).get_frame(0)
        return np.moveaxis(mix(OPPONENT.T, np.array([final[index] for index in range(3)])), 0, -1)

    return denoise


def authors_bm3d(sigma: float) -> Method:
    import bm3d

    return lambda picture: bm3d.bm3d_rgb(picture, sigma)


def opencv_nlm(h: float) -> Method:
    """3x3 patches in a 21x21 window. It takes 8-bit pictures only."""
    import cv2

    cv2.setNumThreads(get_threads())

    def denoise(picture: np.ndarray) -> np.ndarray:
        codes = np.rint(picture.clip(0, 1) * 255).astype(np.uint8)
        return cv2.fastNlMeansDenoising(codes, None, 255 * h, 3, 21) / np.float32(255)

    return denoise


def skimage_chambolle(weight: float, iterations: int) -> Method:
    from skimage.restoration import denoise_tv_chambolle

    return lambda picture: denoise_tv_chambolle(
        picture, weight, eps=0, max_num_iter=iterations, channel_axis=-1
    )


def opencv_bilateral(diameter: int, tolerance: float, spatial: float) -> Method:
    import cv2

    cv2.setNumThreads(get_threads())
    return lambda picture: cv2.bilateralFilter(picture, diameter, tolerance, spatial)


def skimage_wavelet(wavelet: str, sigma: float) -> Method:
    """BayesShrink in YCbCr, as its manual advises."""
    from skimage.restoration import denoise_wavelet

    return lambda picture: denoise_wavelet(
        picture, sigma, wavelet, channel_axis=-1, convert2ycbcr=True, rescale_sigma=True
    )
