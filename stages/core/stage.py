"""The base class of every pipeline step."""

import inspect
import re
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, is_dataclass
from itertools import takewhile
from numbers import Integral
from reprlib import recursive_repr
from typing import Any, ClassVar, Self

import numpy as np

from noise_models.errors import IspError, check_known
from stages.core.attributes import (
    alike,
    attributes,
    has_own_init,
    parameters,
    with_assignable_fields,
)
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.signal import Signal


@dataclass(frozen=True)
class Stage:
    """One step, frame to frame. A subclass defines `apply`, and keeps its settings as attributes.

    It may be a frozen dataclass or a class with an ordinary `__init__`. Stages are copied, compared
    and recognised in the store by all their attributes, apart from cached properties.
    Calling a stage checks the frame, applies the stage and brings the frame's noise up to date.
    A stage that draws random numbers keeps its seed in an attribute called `seed`.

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
    #: Whether all its work is done on the thread that calls it. It is not inherited.
    on_calling_thread: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        # Work written as __call__ would go round the checks and leave the noise stale.
        if "__call__" in vars(cls) and cls.apply is Stage.apply:
            cls.apply = cls.__call__  # type: ignore[method-assign]
            del cls.__call__
        # `dataclass` keeps the methods that a class has. Its own would see only the fields.
        bases = [base for base in cls.__mro__ if issubclass(base, Stage) or not is_dataclass(base)]
        for method in ("__eq__", "__hash__", "__repr__", "__getstate__", "__setstate__"):
            setattr(cls, method, next(vars(base)[method] for base in bases if method in vars(base)))
        if "__init__" in vars(cls) and "__dataclass_fields__" not in vars(cls):
            cls.__init__ = with_assignable_fields(cls.__init__)  # type: ignore[method-assign]
        cls.on_calling_thread = vars(cls).get("on_calling_thread", False)
        for promise in ("uniform", "scale_free", "reach"):
            if _may_break(cls, promise):
                setattr(cls, promise, vars(Stage)[promise])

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
        A subclass with its own `apply` inherits neither this, nor `scale_free`, nor `reach`.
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
        own = kind.name if isinstance(kind.name, str) else ""  # With slots it is a descriptor.
        return own or kind.role or re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()

    def named(self, name: str) -> Self:
        """The same stage under another name."""
        return self._copy({"name": name or self.default_name()})

    def changed(self, **settings: Any) -> Self:
        """A copy with other settings, which are checked as those of a new stage are.

        What `__init__` or `__post_init__` derives from these settings is derived again.
        """
        held = attributes(self)
        check_known(f"{type(self).__name__} setting", sorted(settings.keys() - {"name"}), held)
        copy = self._copy(settings | _derived(self, settings))
        takes_init_var = inspect.signature(copy.__post_init__).parameters
        if settings.keys() != {"name"} and not takes_init_var:
            copy.__post_init__()
        return copy

    def at_iso(self, iso: float | None) -> "Stage":
        """The stage that runs at this ISO. Only one with a table of settings changes."""
        return self

    def with_loaded_code(self) -> Self:
        """With each "file.py:function" in it loaded now, so that a later edit cannot change it."""
        loaded = {
            key: fixed
            for key, part in attributes(self).items()
            if isinstance(part, Stage) and (fixed := part.with_loaded_code()) is not part
        }
        return self._copy(loaded) if loaded else self

    def timing_clock(self) -> Callable[[], float]:
        """The clock that times it: the wall clock, unless it and its parts stay on one thread.

        A thread's own clock stands still while the thread waits for a core, so other tasks do not
        add to it. But it misses other threads, programs and GPUs, and it is coarse on Windows.
        """
        parts = [part for part in attributes(self).values() if callable(part)]
        stays = self.on_calling_thread and all(
            isinstance(part, Stage) and part.timing_clock() is time.thread_time for part in parts
        )
        return time.thread_time if stays and sys.platform != "win32" else time.perf_counter

    def settings(self) -> dict[str, object]:
        """The settings that differ from their defaults, without the name."""
        held, taken = attributes(self), parameters(type(self))
        chosen = {
            key: held[key]
            for key, item in taken.items()
            if key in held and repr(held[key]) != repr(item.default)
        }
        if not taken.keys() <= {"name", *held}:
            # The constructor has stored a setting under another name.
            chosen |= {key: value for key, value in held.items() if key not in taken}
        return {key: value for key, value in chosen.items() if key != "name"}

    def _copy(self, changes: dict[str, Any]) -> Self:
        copy = object.__new__(type(self))
        Stage.__setstate__(copy, attributes(self) | changes)
        return copy

    def __getstate__(self) -> dict[str, Any]:
        return attributes(self)

    def __setstate__(self, state: Any) -> None:
        # Earlier pickles of a class with slots hold a list of its fields, or two dictionaries.
        if isinstance(state, list):
            state = dict(zip((item.name for item in fields(self)), state))
        elif isinstance(state, tuple):
            state = (state[0] or {}) | state[1]
        for key, value in state.items():
            object.__setattr__(self, key, value)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ignored = dict.fromkeys(item.name for item in fields(self) if not item.compare)
        return alike(attributes(self) | ignored, attributes(other) | ignored)

    def __hash__(self) -> int:
        return hash((type(self), self.name))  # A setting may be an array, which has no hash.

    @recursive_repr()
    def __repr__(self) -> str:
        hidden = {item.name for item in fields(self) if not item.repr}
        shown = (f"{key}={value!r}" for key, value in attributes(self).items() if key not in hidden)
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def __str__(self) -> str:
        settings = ", ".join(
            f"{key}={value!r}" if isinstance(value, str) else f"{key}={value}"
            for key, value in self.settings().items()
        )
        return f"{type(self).__name__}({settings})"


def _may_break(kind: type[Stage], promise: str) -> bool:
    """Whether the class has replaced the code about which one of its bases made this promise."""
    newer = list(takewhile(lambda base: promise not in vars(base), kind.__mro__))
    maker = kind.__mro__[len(newer)]
    if getattr(maker, "apply", Stage.apply) is Stage.apply:
        return False  # A base that does no work itself promises on behalf of its subclasses.
    written = {name for base in newer for name in vars(base)}
    if promise == "reach":  # A wrong one leaves seams, so any method counts, such as `interpolate`.
        methods = (name for name in written if not name.startswith("__") or name == "__call__")
        return any(callable(getattr(maker, name, None)) for name in methods)
    return bool(written & {"apply", "__call__"})


def _derived(stage: Stage, settings: dict[str, Any]) -> dict[str, Any]:
    """The attributes that a hand-written `__init__` sets differently for the new settings."""
    kind, held = type(stage), attributes(stage)
    if not has_own_init(kind):
        return {}
    signature = inspect.signature(kind)
    old = {key: held[key] for key in signature.parameters if key in held}
    named = parameters(kind).keys() & signature.parameters.keys()
    if settings.keys().isdisjoint(old.keys() - {"name"}) or named != old.keys():
        return {}  # Either it does not take them, or its other arguments cannot be told.
    before = attributes(kind(**old))
    after = attributes(kind(**{key: settings.get(key, value) for key, value in old.items()}))
    return {key: value for key, value in after.items() if not alike(value, before.get(key))}


def _gain_between(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Each value's own gain. Values too dark to show one are far from clipping, and need none."""
    return np.divide(after, before, out=np.ones_like(after), where=(before > 1e-3) & (after > 0))
