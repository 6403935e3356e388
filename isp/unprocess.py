"""From a finished picture back to what a sensor would have recorded."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from isp.pipeline import Pipeline
from noise_models.bayer import bayer_order
from noise_models.errors import IspError
from stages.color.gamma import Gamma
from stages.color.ycbcr import ToRGB
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.planes import sample_bayer
from stages.core.stage import Stage
from stages.core.threads import over_rows

__all__ = ["to_mosaic", "to_sensor"]

#: A typical consumer camera in daylight. Both amplify noise as a real camera's do.
TYPICAL_GAINS = (2.0, 1.0, 1.6)
TYPICAL_MATRIX = ((1.75, -0.65, -0.10), (-0.18, 1.55, -0.37), (0.03, -0.53, 1.50))

_TOP_CODE = 65535


def to_sensor(picture: Frame | ArrayLike, pipeline: Pipeline | None = None) -> Frame:
    """The linear RGB of a typical camera, which `pipeline` develops to `picture` again.

    The pipeline's gamma, global tone curve and lens shading are undone; sharpening and local tone
    mapping are not. Automatic exposure leaves the result alone. A frame that already holds sensor
    data is returned as it is.

    Parameters
    ----------
    picture
        A frame or a 0..1 array. If its camera states gains, a matrix or shading, as after a
        profile, those are used.
    pipeline
        By default `still()`.

    References
    ----------
    Brooks and others, "Unprocessing images for learned raw denoising", CVPR 2019, arXiv:1811.11127.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> isp.to_sensor(np.ones((2, 2, 3))).data[0, 0].astype(float).round(3).tolist()
    [0.5, 1.0, 0.625]
    """
    frame = picture if isinstance(picture, Frame) else Frame.from_rgb(picture)
    if is_sensor_data(frame):
        return frame
    if frame.ycbcr:
        frame = ToRGB()(frame)
    if frame.encoding == "log":
        raise IspError("a log-encoded frame is not a finished picture; develop it first")
    stages = list(pipeline or ())
    camera = _simulated_camera(frame.camera)
    curves = _display_curves(stages, frame.encoding)
    table = _inverse(curves, camera)
    to_camera = np.linalg.inv(np.array(camera.color_matrix) * np.array(camera.white_balance))
    values = np.empty_like(frame.data)

    def fill(top: int, bottom: int) -> None:
        light = frame.data[top:bottom].clip(0, 1)
        if curves:
            light = table.take(np.rint(light * _TOP_CODE).astype(np.uint16))
        np.matmul(light, to_camera.T.astype(np.float32), out=values[top:bottom])

    over_rows(fill, values.shape)
    for stage in stages:
        if stage.role == "shading":  # Its gains are what it makes of a flat field.
            flat = Frame(np.ones_like(values), camera=camera, region=frame.region)
            values /= stage.apply(flat).data
    return Frame(values, camera=camera, region=frame.region)


def to_mosaic(
    picture: Frame | ArrayLike, pipeline: Pipeline | None = None, *, cfa: str = "RGGB"
) -> Frame:
    """A clean mosaic: `to_sensor(picture, pipeline)` sampled through a Bayer filter.

    Parameters
    ----------
    picture
        A frame or a 0..1 array. If its camera states gains, a matrix or shading, as after a
        profile, those are used.
    pipeline
        By default `still()`.
    cfa
        The Bayer order.

    Examples
    --------
    >>> import numpy as np
    >>> import isp
    >>> isp.to_mosaic(np.ones((4, 6, 3)), cfa="GRBG").data.shape
    (4, 6)
    """
    if isinstance(picture, Frame) and is_sensor_data(picture):
        return picture
    sensor = to_sensor(picture, pipeline)
    if min(sensor.height, sensor.width) < 2:
        raise IspError(
            f"{sensor.camera.source or 'the picture'}: a mosaic needs 2x2 pixels or more"
        )
    mosaic = sample_bayer(sensor.data, cfa)
    return Frame(
        mosaic,
        bayer_order(cfa),
        camera=replace(sensor.camera, skips=frozenset()),
        region=sensor.region,
    )


def is_sensor_data(frame: Frame) -> bool:
    """Whether a frame is a mosaic, linear camera RGB, or from a monochrome sensor."""
    return frame.encoding == "linear" and (frame.space == "camera" or frame.camera.monochrome)


def _simulated_camera(picture: Camera) -> Camera:
    """The camera of the profile that the picture was opened with, or else a typical one."""
    own = picture.white_balance or picture.color_matrix
    gains = picture.white_balance or TYPICAL_GAINS
    whose = "the profile's" if own else "a typical camera's"
    return Camera(
        source=picture.source,
        format=picture.format,
        white_balance=gains,
        daylight_balance=gains,
        color_matrix=picture.color_matrix or TYPICAL_MATRIX,
        lens_shading=picture.lens_shading,
        metered_stops=0.0,  # The picture has been exposed once already.
        pixel_aspect=picture.pixel_aspect,
        skips=frozenset({"demosaic"}),
        notes=(*picture.notes, f"taken back from a picture to {whose} sensor"),
        note_topics=picture.note_topics,
    )


def _display_curves(stages: list[Stage], encoding: str) -> list[Stage]:
    """What turns linear light into values of this `encoding`."""
    tones = [stage for stage in stages if stage.role == "tone"]
    gammas = [stage for stage in stages if stage.role == "gamma"] or [Gamma()]
    return [*tones, gammas[-1]] if encoding == "gamma" else tones


def _inverse(curves: list[Stage], camera: Camera) -> np.ndarray:
    """The linear value of each 16-bit code, found by running the curves, whatever they are."""
    linear = np.linspace(0, 1, 1 << 15) ** 3
    ramp = Frame(linear[None, :, None].repeat(3, axis=2), space="srgb", camera=camera)
    for curve in curves:
        ramp = curve.apply(ramp)
    codes = np.linspace(0, 1, _TOP_CODE + 1)
    return np.interp(codes, ramp.data[0, :, 1], linear).astype(np.float32)
