"""Image quality. Images are arrays or frames on the 0..1 scale.

`delta_e`, `flip` and `ssimulacra2` judge what an sRGB display would show, and so clip.
"""

from isp.metrics._flip import flip
from isp.metrics._ssimulacra2 import ssimulacra2
from isp.metrics.catalog import METRIC_NAMES, Metric, metric
from isp.metrics.color_difference import delta_e
from isp.metrics.dead_leaves import texture_mtf
from isp.metrics.diagnostics import NoiseToNoise, method_noise, noise_to_noise
from isp.metrics.fidelity import psnr, q_index, ssim
from isp.metrics.slanted_edge import edge_mtf
from isp.metrics.spectra import mtf50
from isp.metrics.visibility import acutance, visual_noise

__all__ = [
    "METRIC_NAMES",
    "Metric",
    "NoiseToNoise",
    "acutance",
    "delta_e",
    "edge_mtf",
    "flip",
    "method_noise",
    "metric",
    "mtf50",
    "noise_to_noise",
    "psnr",
    "q_index",
    "ssim",
    "ssimulacra2",
    "texture_mtf",
    "visual_noise",
]
