"""Bring a denoiser from another library: here, scikit-image's non-local means.

pip install scikit-image
python examples/own_denoiser.py
isp develop shot.NEF -o shot.png --denoise examples/own_denoiser.py:patch_means@demosaic
"""

import numpy as np
from skimage.restoration import denoise_nl_means

import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture, FunctionDenoiser, Stabilized


def patch_means(array: np.ndarray, sigma: float) -> np.ndarray:
    """`array` is (H, W) or (H, W, 3), about 0..1. `sigma` is its noise's standard deviation."""
    axis = -1 if array.ndim == 3 else None
    return denoise_nl_means(array, 5, 4, h=0.8 * sigma, sigma=sigma, channel_axis=axis)


def main() -> None:
    clean = demo_shot(width=384, height=256)
    still = isp.presets.still()
    reference = still.run(clean).data
    noisy = still.replace("capture", Capture(PoissonGaussian(a=1.5e-3, b=2e-5)))
    print(f"{'no denoiser':28}{isp.metrics.psnr(reference, noisy.run(clean).data):.2f} dB")

    plain = FunctionDenoiser(patch_means)
    for label, denoiser in (("plain", plain), ("stabilised", Stabilized(plain))):
        for slot in ("capture", "demosaic", "quantize"):
            picture = noisy.insert(denoiser, after=slot).run(clean).data
            print(f"{f'{label} after {slot}':28}{isp.metrics.psnr(reference, picture):.2f} dB")


if __name__ == "__main__":
    main()
