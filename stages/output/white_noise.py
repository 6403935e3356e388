"""The textbook's noise, for comparison with a sensor's."""

from dataclasses import dataclass

from noise_models import PoissonGaussian
from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.stage import Stage
from stages.noise.injection import add_noise


@dataclass(frozen=True)
class WhiteNoise(Stage):
    """Adds white Gaussian noise, unclipped, in any slot (thesis 6.3).

    Parameters
    ----------
    sigma
        Its standard deviation, on the scale of the frame's values.
    seed
        One seed gives one draw.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, WhiteNoise
    >>> grey = Frame.from_rgb(np.full((64, 64), 0.5))
    >>> print(f"{WhiteNoise(0.1)(grey).data.std():.1f}")
    0.1
    """

    sigma: float
    seed: int = 0

    states_gain = True
    uniform = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("sigma", self.sigma, 0)
        check_number("seed", self.seed, 0, whole=True)

    def adds_noise(self) -> bool:
        return True

    def apply(self, frame: Frame) -> Frame:
        # It is as strong in a corner as in the middle, whatever shading the file has had.
        even = frame.with_data(frame.data, shading=None, gain=frame.sensor_white)
        return add_noise(even, PoissonGaussian(a=0, b=self.sigma**2), int(self.seed))
