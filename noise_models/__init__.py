"""What noise is: models, sampling, fitting and stabilising transforms. Arrays in, arrays out."""

from noise_models.errors import IspError, IspWarning
from noise_models.model import NoiseModel
from noise_models.poisson_gaussian import PoissonGaussian

__all__ = ["IspError", "IspWarning", "NoiseModel", "PoissonGaussian"]
