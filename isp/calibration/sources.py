"""Finding the noise model for a frame, and giving a frame what its profile knows."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from isp.calibration.companding import through_curve
from isp.calibration.counts import sensor_bits, sensor_counts
from isp.calibration.identity import frame_name, other_camera, other_depth
from isp.calibration.profile import Profile, profile_noise, with_darks
from isp.calibration.specs import Resolved, resolve
from isp.calibration.specs import Spec as Spec
from noise_models import (
    Companded,
    IspError,
    NoiseModel,
    PoissonGaussian,
    estimate_correlated,
    estimate_model,
)
from noise_models.errors import warn
from stages.core.frame import Frame
from stages.core.metadata import with_note, without_notes
from stages.core.text import blaming

_WORDS = {
    "white_balance": "white balance",
    "color_matrix": "colour matrix",
    "lens_shading": "lens shading",
}


def noise_model(spec: Spec, iso: float | None = None) -> NoiseModel:
    """The noise model that `spec` names.

    Parameters
    ----------
    spec : str, path, Profile or NoiseModel
        - ``a=1.5e-3,b=2e-5``: variance ``a * signal + b``, with white at 1. A value may be
          ``R/G/B``, and ``knee=`` makes it a `Saturating` model.
        - ``a=3.5,b=11.9,bits=12``: the same in counts. ``black=`` and ``white=`` refine the scale.
        - ``a=3e-3,b=1e-4,rows=0.3,tail=0``: with banding and heavy tails. Any setting of
          `DarkNoise` may follow a line.
        - ``sigma=25/255``: Gaussian noise of that standard deviation.
        - ``iso:3200`` or ``ISO3200``: a modelled sensor. Any field of `PhysicalSensor` may follow.
        - ``FILE`` or ``FILE@ISO``: a profile, or a DNG with a NoiseProfile tag.
    iso : float, optional
        The ISO at which to read a profile that has no ``@ISO``.

    Returns
    -------
    NoiseModel
        On the scale where black is 0 and white is 1. One that no sensor could have, as when
        counts are given without their depth, comes with a warning.

    Examples
    --------
    >>> import isp
    >>> print(isp.noise_model("a=3.5,b=11.9,bits=12"))
    a=0.0008547,b=7.096e-07
    >>> print(isp.noise_model("ISO3200"))
    iso:3200 (modelled)
    """
    (source, named_iso), warnings = resolve(spec)
    warn(*warnings)
    return source.model(named_iso or iso) if isinstance(source, Profile) else source


def estimate_noise(frame: Frame) -> NoiseModel:
    """Estimate a noise model from one ordinary photograph.

    Grain in the scene passes for noise, so a chart or repeated shots are more exact.

    Parameters
    ----------
    frame : Frame
        Sensor data or a finished picture, of 32x32 pixels or more. A large one is sampled.

    Returns
    -------
    NoiseModel
        `PoissonGaussian` for linear values, as they were before any GainMap, and
        `CorrelatedNoise` for a finished picture.

    Examples
    --------
    >>> import isp, numpy as np
    >>> ramp = np.tile(np.linspace(0.05, 0.8, 256), (256, 1))
    >>> noisy = isp.noise_model("a=1e-3,b=1e-5").sample(ramp, "RGGB")
    >>> round(isp.estimate_noise(isp.Frame(noisy, "RGGB")).a[1], 3)
    0.001
    """
    if not isinstance(frame, Frame):
        raise IspError(
            f"noise is estimated on a Frame, not {type(frame).__name__}; make one with isp.read, "
            "or give the array to noise_models.estimate_model"
        )
    grey = frame.camera.monochrome and frame.cfa is None
    with blaming(frame_name(frame)):
        if frame.cfa is None and frame.encoding != "linear":
            return estimate_correlated(frame.data)
        data = frame.unshaded().data
        return through_curve(
            estimate_model(data[..., 1] if grey else data, frame.cfa), frame.camera
        )


def choose_noise(frame: Frame, profile: Spec | None = None) -> tuple[NoiseModel, str]:
    """The best model at hand for the noise in a frame.

    Parameters
    ----------
    frame : Frame
        Its ISO picks a profile's entry, and its white level sets the scale.
    profile : str, path, Profile or NoiseModel, optional
        Anything that `noise_model` takes. Without it, or if it is a profile that holds no noise,
        the file's NoiseProfile tag is used, and failing that an estimate. A profile's dark frames
        are joined to either.

    Returns
    -------
    model : NoiseModel
    origin : str
        Where it came from, in words.

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import choose_noise
    >>> choose_noise(isp.Frame(np.zeros((2, 2)), "RGGB"), "a=1e-3")[1]
    'the given model'
    """
    resolved, warnings = (None, []) if profile is None else resolve(profile)
    model, origin, more = chosen_noise(frame, resolved)
    warn(*warnings, *more)
    return model, origin


def chosen_noise(frame: Frame, resolved: Resolved | None) -> tuple[NoiseModel, str, list[str]]:
    """`choose_noise` for a spec that has been read, with its warnings as text."""
    source, iso = resolved or (None, None)
    if isinstance(source, NoiseModel):
        return model_at(source, frame, iso)[0], "the given model", []
    if source is not None and source.entries:
        model, warnings = model_at(source, frame, iso)
        origin, iso = f"the profile {source.source}".strip(), iso or frame.camera.iso
        return model, f"{origin} at ISO {iso:g}" if iso and source.isos else origin, warnings
    if frame.camera.noise_profile is not None:
        model, origin = frame.camera.noise_profile, "the file's NoiseProfile tag"
    else:
        model, origin = estimate_noise(frame), "an estimate from the image"
    line = model.model if isinstance(model, Companded) else model
    if source and source.darks and _is_own(source, frame) and isinstance(line, PoissonGaussian):
        camera = frame.camera
        model = with_darks(
            source, line, iso or camera.iso, sensor_counts(camera), sensor_bits(camera)
        )
        return through_curve(model, camera), f"{origin}, with the dark frames of {source.name}", []
    return model, origin, []


def _is_own(profile: Profile, frame: Frame) -> bool:
    return frame.is_raw and not other_camera(profile, frame)


def model_at(
    source: NoiseModel | Profile, frame: Frame | None, iso: float | None
) -> tuple[NoiseModel, list[str]]:
    """The noise on the frame's scale, and warnings. A profile is read at `iso`, or the frame's."""
    if frame is None:
        return (source, []) if isinstance(source, NoiseModel) else profile_noise(source, iso)
    camera = frame.camera
    if isinstance(source, NoiseModel):
        return through_curve(source.with_headroom(camera.baseline_exposure), camera), []
    # Another sensor's counts say nothing about this one's.
    is_own = _is_own(source, frame)
    scale = (sensor_counts(camera), sensor_bits(camera)) if is_own else (None, None)
    model, warnings = profile_noise(source, iso or camera.iso, *scale)
    return through_curve(model, camera), warnings


def apply_profile(frame: Frame, profile: Spec, *, override: bool = False) -> Frame:
    """Give a frame a profile's white balance, colour matrix and lens shading, where it has none.

    No pixel changes: the stages of a pipeline find the values in `frame.camera`. A finished
    picture takes them as those of the camera to simulate, should it be taken back to a sensor.
    There is a warning if the frame is from another camera, or of another depth.

    Parameters
    ----------
    frame : Frame
    profile : str, path, Profile or NoiseModel
        Anything that `noise_model` takes. A bare model changes nothing.
    override : bool
        Replace the file's own balance and matrix. They are otherwise kept, as they belong to the
        shot, and the profile's to the chart's light.

    Returns
    -------
    Frame

    Examples
    --------
    >>> import isp, numpy as np
    >>> from isp.calibration import Profile, ProfileEntry, apply_profile
    >>> entry = ProfileEntry(100, isp.noise_model("a=1e-4"), white_balance=(2, 1, 1.5))
    >>> apply_profile(isp.Frame(np.zeros((2, 2)), "RGGB"), Profile((entry,))).camera.white_balance
    (2.0, 1.0, 1.5)
    """
    (source, iso), warnings = resolve(profile)
    if isinstance(source, Profile):
        frame, found = described(frame, source, iso, override=override)
        causes = filter(None, (mismatch_of(source, frame), found))
        warnings += [f"{frame_name(frame)}: {cause}" for cause in causes]
    warn(*warnings)
    return frame


def mismatch_of(profile: Profile, frame: Frame) -> str | None:
    """Why the profile may not describe the frame, with the way out."""
    is_generic = profile.entries and all(entry.method == "modelled" for entry in profile.entries)
    if is_generic or not frame.is_raw:
        return None
    if cause := other_camera(profile, frame) or other_depth(profile, frame):
        return f"{cause}, so its noise and colour may not hold; calibrate on such files"
    return None


def described(
    frame: Frame, profile: Profile, iso: float | None, *, override: bool = False
) -> tuple[Frame, str | None]:
    """The frame that `apply_profile` gives, and a warning if the shading is of another size."""
    camera = frame.camera
    entry = None if frame.is_raw and camera.monochrome else profile.color(iso or camera.iso)
    changes: dict[str, Any] = {
        name: getattr(entry, name)
        for name in ("white_balance", "color_matrix")
        if entry and getattr(entry, name) and (override or getattr(camera, name) is None)
    }
    warning = None
    if override or camera.lens_shading is None:
        fits, warning = _shading_fits(frame, profile)
        if fits:
            changes["lens_shading"] = profile.lens_shading
    if not changes:
        return frame, warning
    *others, last = (_WORDS[name] for name in changes)
    note = f"{', '.join(others)}{' and ' if others else ''}{last} from the profile"
    if not frame.is_raw:
        note = f"a sensor that is simulated for this picture takes its {note}"
    camera = replace(without_notes(camera, changes), **changes)
    topic = "profile" if frame.is_raw else "simulated_sensor"
    return replace(frame, camera=with_note(camera, note, topic)), warning


def with_chosen_color(
    frame: Frame, profile: Profile, iso: float | None, source: str, typed: Collection[str]
) -> Frame:
    """Clear the file's colour to make way for the profile's, or note that the file's is kept.

    What the user has `typed` as a reading option wins over both.
    """
    camera = frame.camera
    entry = profile.color(iso or camera.iso)
    if entry is None or not frame.is_raw or camera.monochrome:
        return frame
    rivals = [
        name
        for name in ("white_balance", "color_matrix")
        if name not in typed
        and getattr(entry, name)
        and getattr(camera, name) not in (None, getattr(entry, name))
    ]
    if source == "profile" or not rivals:
        return frame.with_camera(**dict.fromkeys(rivals))
    for name in rivals:
        note = f"kept the file's {_WORDS[name]}; --color profile takes the one that was measured"
        camera = with_note(camera, note, name)
    return replace(frame, camera=camera)


def _shading_fits(frame: Frame, profile: Profile) -> tuple[bool, str | None]:
    """Whether the frame takes the profile's shading, and a warning if their sizes differ."""
    if profile.lens_shading is None or not frame.is_raw:
        return profile.lens_shading is not None, None
    # A file's own GainMap has done the job already.
    if frame.shading is not None or other_camera(profile, frame):
        return False, None
    own = frame.place.sensor_width, frame.place.sensor_height
    width, height = profile.size or own
    if own == (width, height):
        return True, None
    is_alike = math.isclose(own[0] / own[1], width / height, rel_tol=0.02)
    outcome = "was stretched to fit, which is wrong for a crop" if is_alike else "is left out"
    return is_alike, (
        f"is {own[0]}x{own[1]}, but the lens shading of {profile.name} was measured at "
        f"{width}x{height}, and {outcome}; calibrate a flat field of this size"
    )
