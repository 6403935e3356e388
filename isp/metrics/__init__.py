"""Image quality. Images are arrays or frames on the 0..1 scale; nothing is clipped but for
`delta_e`, which judges what a display would show.
"""

from isp.metrics.color_difference import delta_e
from isp.metrics.diagnostics import NoiseToNoise, method_noise, noise_to_noise
from isp.metrics.fidelity import psnr, q_index, ssim

__all__ = ["NoiseToNoise", "delta_e", "method_noise", "noise_to_noise", "psnr", "q_index", "ssim"]
