"""The base class of every pipeline step."""

import inspect
import re
from dataclasses import MISSING, dataclass, field, fields
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np

from noise_models.errors import IspError, unknown
from stages.core.attributes import alike, attributes
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.signal import Signal


@dataclass(frozen=True)
class Stage:
    """One step, frame to frame. A subclass is a frozen dataclass that defines `apply`.

    Calling a stage checks the frame, applies the stage and brings the frame's noise up to date.
    A stage that draws random numbers keeps its seed in a field called `seed`.

    Parameters
    ----------
    name
        The name of its slot. By default its role, or else the class name in snake case.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Frame, Stage
    >>> class Halve(Stage):
    ...     def apply(self, frame):
    ...         return frame.with_data(frame.data / 2)
    >>> pixel = Frame(np.full((1, 1, 3), 0.18))
    >>> print(f"{Halve()(pixel).data[0, 0, 0]:.3f}")
    0.090
    """

    name: str = field(default="", kw_only=True)

    #: The job that it does, such as "demosaic". It is also the default name.
    role: ClassVar[str] = ""
    #: What the incoming frame must be.
    accepts: ClassVar[Signal] = Signal()
    #: What it changes about that.
    produces: ClassVar[Signal] = Signal()
    #: Whether `apply` keeps `frame.gain` true. If not, it is measured, so that white balance still
    #: finds where the sensor clipped.
    states_gain: ClassVar[bool] = False
    #: Whether it does better if the frame's noise is known.
    uses_noise: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # Work written as __call__ would go round the checks and leave the noise stale.
        if "__call__" in vars(cls) and cls.apply is Stage.apply:
            cls.apply = cls.__call__  # type: ignore[method-assign]
            del cls.__call__

    def __post_init__(self) -> None:
        if not self.name:
            object.__setattr__(self, "name", self.default_name())

    def apply(self, frame: Frame) -> Frame:
        """The work itself. Return `frame.with_data(...)`."""
        raise NotImplementedError(f"{type(self).__name__} must define apply(frame)")

    @property
    def uniform(self) -> bool:
        """Whether it is shift-invariant: it treats every part of every frame alike.

        If so, a small sample is enough to follow noise through it. Saying no is always right.
        """
        return False

    @property
    def scale_free(self) -> bool:
        """Whether it treats a thumbnail as it treats the frame, though not every part alike."""
        return self.uniform

    @property
    def undoes_lift(self) -> bool:
        """Whether it removes the lift that clipping at black leaves in deep shadows."""
        return False

    def reach(self, camera: Camera) -> int | None:
        """Its support radius in rows, or None if a pixel's result depends on the whole frame.

        Stages that say so, and keep the frame's size, are run together on strips of it.
        """
        return None

    def settled(self, frame: Frame) -> "Stage":
        """This stage with whatever it would measure in `frame` fixed as a setting."""
        return self

    def following(self, frame: Frame, last: Self) -> "Stage":
        """Measure this frame's settings, smoothed towards `last`, those of the previous frame.

        A stage that measures overrides this to change smoothly. After a cut it is not asked.
        """
        return self.settled(frame)

    def measures(self, camera: Camera | None = None) -> bool:
        """Whether it takes settings from a frame, as automatic exposure does.

        With a `camera`, whether it still needs to see the whole of that camera's frames.
        """
        kind = type(self)
        settles = kind.settled is not Stage.settled or kind.following is not Stage.following
        return settles and (camera is None or self.reach(camera) is None)

    def is_random(self) -> bool:
        """Whether it draws random numbers, as it does if it has a whole number called `seed`."""
        return isinstance(attributes(self).get("seed"), Integral)

    def reseeded(self, seed: int) -> Self:
        """The same stage with another draw. A stage that is not random stays as it is."""
        return self.changed(seed=seed) if self.is_random() else self

    def adds_noise(self) -> bool:
        """Whether its job is to add noise. If so, it is left out when a reference is developed.

        A `seed` alone does not say so, because a stage that dithers has other work to do.
        """
        return False

    def denoises(self) -> bool:
        """Whether its job, or a part of its job, is to remove noise."""
        return False

    def without_noise(self) -> "Stage | None":
        """What takes its place when a clean reference is developed. None leaves it out."""
        return None if self.adds_noise() or self.denoises() else self

    def without_denoising(self) -> "Stage | None":
        """What takes its place when the noise is to stay in the picture. None leaves it out."""
        return None if self.denoises() else self

    def __call__(self, frame: Frame) -> Frame:
        if self.role in frame.camera.skips:
            return frame
        self.check(frame.signal)
        stage = self.settled(frame)
        return stage.finish(frame, stage.apply(frame))

    def check(self, signal: Signal) -> Signal:
        """The signal that comes out for the one that goes in, or an error that says why not."""
        if need := signal.unmet(self.accepts):
            raise IspError(f"{type(self).__name__} needs {need}")
        return signal.updated(self.accepts).updated(self.produces)

    def finish(self, frame: Frame, result: Frame) -> Frame:
        """Label the `result` of applying this stage to `frame`, and hand the noise on to it."""
        if not isinstance(result, Frame):
            raise IspError(
                f"{type(self).__name__}.apply returned {type(result).__name__}; "
                "return frame.with_data(array)"
            )
        if result is frame:
            return frame
        noise = result.noise
        if frame.noise is not None and noise in (None, frame.noise):
            noise = frame.noise.through(self)
        signal = result.signal.updated(self.produces)
        if (signal.space, signal.encoding, noise) != (result.space, result.encoding, result.noise):
            result = result.with_data(
                result.data, space=signal.space, encoding=signal.encoding, noise=noise
            )
        awaits_balance = frame.is_raw and result.is_raw and not frame.camera.monochrome
        if self.states_gain or not awaits_balance or result.data.shape != frame.data.shape:
            return result
        gain = frame.gain * _gain_between(frame.data, result.data)
        return result.with_data(result.data, gain=gain, shading=frame.shading)

    def default_name(self) -> str:
        """The class's own `name` or `role`, or else the class name in snake case."""
        kind = type(self)
        return kind.name or kind.role or re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()

    def named(self, name: str) -> Self:
        """The same stage under another name."""
        return self.changed(name=name or self.default_name())

    def changed(self, **settings: Any) -> Self:
        """A copy with other settings, which are checked as those of a new stage are.

        What `__init__` or `__post_init__` derives from these settings is derived again.
        """
        held = attributes(self)
        for key in sorted(settings.keys() - {"name", *held}):
            raise unknown(f"{type(self).__name__} setting", key, held)
        if settings.keys() <= {"name"}:
            return self._holding(held | settings)
        copy = self._holding(held | settings | self._derived(held, settings))
        if not inspect.signature(copy.__post_init__).parameters:  # An InitVar is not kept.
            copy.__post_init__()
        return copy

    def _holding(self, values: dict[str, Any]) -> Self:
        stage = object.__new__(type(self))
        for key, value in values.items():
            object.__setattr__(stage, key, value)
        return stage

    def _derived(self, held: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        """The attributes that a hand-written `__init__` sets differently for the new settings."""
        kind = type(self)
        author = next(base for base in kind.__mro__ if "__init__" in vars(base))
        options = vars(author).get("__dataclass_params__")
        if options and options.init:
            return {}
        signature = inspect.signature(kind)
        old = {key: held[key] for key in signature.parameters if key in held}
        required = (key for key, item in signature.parameters.items() if item.default is item.empty)
        if not settings.keys() & old.keys() or not old.keys() >= set(required) - {"args", "kwargs"}:
            return {}
        before = attributes(kind(**old))
        after = attributes(kind(**{key: settings.get(key, value) for key, value in old.items()}))
        return {key: value for key, value in after.items() if not alike(value, before.get(key))}

    def settings(self) -> dict[str, object]:
        """The fields that differ from their defaults, without the name."""
        values = {item: getattr(self, item.name) for item in fields(self) if item.name != "name"}
        return {
            item.name: value
            for item, value in values.items()
            if item.init and (item.default is MISSING or repr(value) != repr(item.default))
        }

    def __str__(self) -> str:
        settings = ", ".join(
            f"{key}={value!r}" if isinstance(value, str) else f"{key}={value}"
            for key, value in self.settings().items()
        )
        return f"{type(self).__name__}({settings})"


def _gain_between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Each value's own gain. Values too dark to show one are far from clipping, and need none."""
    return np.divide(after, before, out=np.ones_like(after), where=(before > 1e-3) & (after > 0))
