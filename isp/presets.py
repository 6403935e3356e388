"""The two pipelines of the thesis, and one like those that cameras ship."""

import stages
from isp.pipeline import Pipeline
from stages.core.frame import Frame

__all__ = ["cinema", "for_frame", "production", "still"]


def still() -> Pipeline:
    """A stills camera (thesis 6.2.1), ending in 8-bit sRGB primaries with a gamma of 2.2.

    Examples
    --------
    >>> import isp
    >>> isp.presets.still().slots
    ('capture', 'white_balance', 'demosaic', 'color', 'gamma', 'quantize')
    """
    return Pipeline(
        [
            stages.Capture(),
            stages.WhiteBalance(),
            stages.Malvar(),
            stages.ColorCorrection(),
            stages.Gamma(2.2),
            stages.Quantize(8),
        ]
    )


def cinema() -> Pipeline:
    """A cinema camera (thesis 6.7.1): recorded as 10-bit LogC, shown as 16-bit sRGB.

    Examples
    --------
    >>> import isp
    >>> print(isp.presets.cinema()["logc"])
    LogC()
    """
    return Pipeline(
        [
            stages.Capture(),
            stages.WhiteBalance(),
            stages.Malvar(),
            stages.Exposure(),
            stages.ColorCorrection(),
            stages.LogC(),
            stages.Quantize(10),
            stages.InverseLogC(),
            stages.Gamma("srgb"),
            stages.Quantize(16, name="output"),
        ]
    )


def production() -> Pipeline:
    """A camera's whole pipeline, with no denoiser, ending in a finished 8-bit sRGB picture.

    Its shading stage does nothing until a profile or an argument says what the lens is like.

    Examples
    --------
    >>> import isp
    >>> isp.presets.production().slots[:7]
    ('capture', 'defects', 'shading', 'white_balance', 'demosaic', 'exposure', 'color')
    >>> isp.presets.production().slots[7:]
    ('tone', 'gamma', 'ycbcr', 'sharpen', 'rgb', 'quantize')
    """
    return Pipeline(
        [
            stages.Capture(),
            stages.DefectivePixels(name="defects"),
            stages.LensShading(),
            stages.WhiteBalance(),
            stages.Malvar(),
            stages.AutoExposure(),
            stages.ColorCorrection(),
            stages.ToneCurve(),
            stages.Gamma("srgb"),
            stages.ToYCbCr(),
            stages.Sharpen(),
            stages.ToRGB(),
            stages.Quantize(8),
        ]
    )


def for_frame(frame: Frame) -> Pipeline:
    """The preset that suits a frame: cinema for ARRIRAW, production for HDR, still for all else.

    Parameters
    ----------
    frame
        As it was read.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> from stages import Frame
    >>> flat = Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")
    >>> isp.presets.for_frame(flat) == isp.presets.still()
    True
    """
    if frame.camera.companding:
        return production()
    return cinema() if frame.camera.format == "ARRIRAW" else still()
