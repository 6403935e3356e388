"""What is left of a candidate's gain if its demosaicing is taken away."""

from dataclasses import dataclass

import numpy as np

from stages.core.frame import Frame
from stages.core.planes import sample_bayer
from stages.core.stage import Stage
from stages.demosaic.base import upright


@dataclass(frozen=True)
class DemosaicedAgain(Stage):
    """Samples RGB where the sensor did, and gives that mosaic to another demosaic stage.

    The noise that was removed from those samples stays removed. Whatever was gained by filling
    in the missing colours better is lost.
    """

    demosaic: Stage
    cfa: str

    states_gain = True
    uniform = True

    @classmethod
    def of(cls, mosaic: Frame, demosaic: Stage) -> "DemosaicedAgain":
        """For the picture that is made of `mosaic`, whose Bayer order changes if it is turned."""
        assert mosaic.cfa is not None
        corner = mosaic.window(0, 0, 2 + mosaic.width % 2, 2 + mosaic.height % 2)
        colours = sample_bayer(np.broadcast_to(np.arange(3), (*corner.data.shape, 3)), mosaic.cfa)
        turned = upright(corner, np.dstack([colours] * 3)).data[:2, :2, 0]
        return cls(demosaic, "".join("RGB"[int(colour)] for colour in turned.flat))

    def apply(self, frame: Frame) -> Frame:
        mosaic = Frame(sample_bayer(frame.data, self.cfa), self.cfa, camera=frame.camera)
        return frame.with_data(self.demosaic(mosaic).data)
