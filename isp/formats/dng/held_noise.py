"""The NoiseProfile that is true of a frame about to be written, if there is one."""

import numpy as np

from noise_models import CorrelatedNoise, IspError, NoiseModel, PoissonGaussian, estimate_model
from stages.core.frame import Frame

#: The ratio of variances within which a line counts as true.
_TOLERANCE = 1.25
#: A line has to hold from black to here. Near white, real sensors leave it.
_LEVELS = np.linspace(0, 0.7**0.5, 32) ** 2


def held_noise(frame: Frame) -> PoissonGaussian | None:
    """The line that describes the noise of the frame's values before its `shading`.

    A file's tag outlives the stages that falsify it, so where the values may have changed it is
    believed only if they bear it out.
    """
    if not frame.is_raw:
        return None
    tag = as_line(frame.camera.noise_profile)
    if frame.noise is None:
        trusted = tag is None or frame.camera.white_level is None or _as_read(frame)
        return tag if trusted else _borne_out(frame, tag)
    model = as_line(frame.noise.model)
    if frame.noise.history:
        return _borne_out(frame, model)
    if tag is None or _as_read(frame) or (tag == model and frame.camera.white_level is None):
        return model
    # The model may describe all the noise, or what was added to the file's own.
    return _borne_out(frame, summed(tag, model), model)


def as_line(model: NoiseModel | None) -> PoissonGaussian | None:
    """A model as white noise of variance a * signal + b; None if it is too far from that."""
    if model is None or isinstance(model, CorrelatedNoise):
        return None
    if isinstance(model, PoissonGaussian):
        return PoissonGaussian(model.a, np.maximum(model.b, 0))
    # A sensor's headroom holds only highlights, where the gain pattern bends any line.
    levels = _LEVELS / 2 ** max(getattr(model, "headroom", None) or 0, 0)
    variances = model.variance(levels[None, :, None].repeat(3, axis=2))[0].astype(float)
    dark = variances[0]
    if not (variances[1:] > 0).all():
        return None
    slopes = np.median((variances[1:] - dark) / levels[1:, None], axis=0).clip(0)
    ratios = (slopes * levels[1:, None] + dark) / variances[1:]
    fits = (ratios < _TOLERANCE).all() and (ratios > 1 / _TOLERANCE).all()
    return PoissonGaussian(slopes, dark) if fits else None


def summed(own: NoiseModel | None, added: NoiseModel | None) -> PoissonGaussian | None:
    """The line of a file with its `own` noise, if that is known, once more has been `added`."""
    first, second = as_line(own), as_line(added)
    if first is None or second is None:
        return second
    return PoissonGaussian(np.add(first.a, second.a), np.add(first.b, second.b))


def _as_read(frame: Frame) -> bool:
    """Whether the values have had no gain, and still lie on the camera's codes."""
    black, white = frame.camera.black_level, frame.camera.white_level
    if not black or not white or len(set(black)) > 1 or white - black[0] < 200:
        return False
    sample = np.s_[::7, ::7]
    values = frame.data[sample] / (1 if frame.shading is None else frame.shading[sample])
    counts = values * (white - black[0]) + black[0]
    return bool(np.all(frame.gain == 1) and np.abs(counts - counts.round()).max() < 0.05)


def _borne_out(frame: Frame, *lines: PoissonGaussian | None) -> PoissonGaussian | None:
    """The line nearest to the noise that the pixels show, if it is near enough."""
    if not any(lines):
        return None
    data = frame.unshaded().data
    try:
        with np.errstate(all="ignore"):
            seen = estimate_model(data[..., 1] if frame.camera.monochrome else data, frame.cfa)
    except IspError:
        return None
    level = np.median(data[::7, ::7]).reshape(1)

    def mismatch(line: PoissonGaussian) -> float:
        stated, shown = (max(m.channel_variance(level, 1)[0], 1e-20) for m in (line, seen))
        return max(stated / shown, shown / stated)

    nearest = min(filter(None, lines), key=mismatch)
    return nearest if mismatch(nearest) < _TOLERANCE else None
