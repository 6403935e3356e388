"""Names from the two lower packages that `isp` offers as its own."""

from noise_models import IspError, IspWarning
from stages.denoisers.catalog import denoiser
from stages.frame import Frame
from stages.threads import set_threads

__all__ = ["Frame", "IspError", "IspWarning", "denoiser", "set_threads"]
