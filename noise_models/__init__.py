"""What noise is: models, sampling, fitting and stabilising transforms. Arrays in, arrays out."""

from noise_models.correlated import CorrelatedNoise, estimate_correlated
from noise_models.errors import IspError, IspWarning
from noise_models.line_fit import LineFit, fit_line
from noise_models.model import NoiseModel
from noise_models.physical import PhysicalSensor
from noise_models.poisson_gaussian import PoissonGaussian
from noise_models.saturating import Saturating
from noise_models.single_image import estimate_model
from noise_models.stabilize import StabilizingCurve

__all__ = [
    "CorrelatedNoise",
    "IspError",
    "IspWarning",
    "LineFit",
    "NoiseModel",
    "PhysicalSensor",
    "PoissonGaussian",
    "Saturating",
    "StabilizingCurve",
    "estimate_correlated",
    "estimate_model",
    "fit_line",
]
