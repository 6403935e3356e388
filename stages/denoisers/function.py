"""Any function `(array, sigma) -> array` as a denoiser."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from noise_models.errors import IspError, warn
from stages.core.planes import from_planes, to_planes
from stages.core.user_code import check_arguments, load_function
from stages.denoisers.base import Denoiser
from stages.denoisers.flat_patch import Convention, examine
from stages.denoisers.parameters import check_flag, white_level
from stages.noise.probe import Probe

Function = Callable[[np.ndarray, Any], ArrayLike]

#: By id, the functions that have been tried on a flat patch.
_examined: WeakValueDictionary[int, Function] = WeakValueDictionary()


@dataclass(frozen=True)
class FunctionDenoiser(Denoiser):
    """Brings a library's method or a neural network to every slot and wrapper.

    A function may ask for `packed` and `sigma_map` itself, by having attributes of those names.
    On first use it is also tried on a flat patch, and a warning says if it returns the noise,
    expects values of 0..255 or shifts the level.

    Parameters
    ----------
    function
        A callable, or its address as "module:function" or "file.py:function". It is given a
        float32 array of its own, (H, W) or (H, W, 3) and about 0..1, and the standard deviation
        of the white noise in it. It returns an array of that shape. A mosaic comes as four grey
        images.
    packed
        Hand over a mosaic as RAW networks take it: one array (H / 2, W / 2, 4) of R, G, G, B.
    sigma_map
        Hand over sigma as an array of the image's shape, which follows level and channel.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import FunctionDenoiser
    >>> def flatten(array, sigma):
    ...     return np.full_like(array, array.mean())
    >>> FunctionDenoiser(flatten).denoise(np.array([[0.25, 0.75]]), 0.1).tolist()
    [[0.5, 0.5]]
    """

    function: Function | str
    packed: bool = field(default=False, kw_only=True)
    sigma_map: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        function = self.target
        for option in ("packed", "sigma_map"):
            check_flag(option, getattr(self, option))
            if getattr(function, option, None) is True:
                object.__setattr__(self, option, True)
        check_arguments(self.name, function, "array", "sigma")

    def default_name(self) -> str:
        if isinstance(self.function, str):
            return self.function
        name = getattr(self.function, "__name__", "")
        return name if name.isidentifier() else "function"

    def __str__(self) -> str:
        settings = self.settings() | {"function": _describe(self.function)}
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in settings.items())})"

    def __repr__(self) -> str:
        named = "" if self.name == self.default_name() else f", name={self.name!r}"
        return f"{str(self)[:-1]}{named})"

    def with_loaded_code(self) -> Self:
        return self.changed(function=self.target) if isinstance(self.function, str) else self

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        white = np.float32(white_level(planes, sigma))
        sigma = float(sigma / white)
        if len(planes) == 3:
            return to_planes(self._call(from_planes(planes) / white, sigma)) * white
        # Planes after the first are differences, which are about zero, and so are lifted to grey.
        lifts = [0.0] + [0.5] * (len(planes) - 1)
        results = [self._call(p / white + lift, sigma) - lift for p, lift in zip(planes, lifts)]
        return np.stack(results) * white

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        if not (self.sigma_map or (self.packed and probe.cfa)):
            yield from super().filter_tracked(planes, probe, strengths)
            return
        white = np.float32(white_level(planes, probe.sigma))
        # Such a function knows real noise, so it gets the true sigma, without a sigma model.
        sigmas = np.asarray(probe.sigma_map(planes) if self.sigma_map else probe.sigma) / white
        together = len(planes) == 3 or (self.packed and probe.cfa)
        for strength in strengths:
            results = []
            for part in [slice(None)] if together else range(len(planes)):
                image = _as_image(planes[part]) / white
                sigma = strength * (_as_image(sigmas[part]) if self.sigma_map else float(sigmas))
                results.append(to_planes(self._call(image, sigma)))
            yield np.concatenate(results) * white

    @property
    def target(self) -> Function:
        """The function itself, loaded from its file as that is now if `function` is an address."""
        if isinstance(self.function, str):
            return load_function(self.function, Path.cwd())
        if not callable(self.function):
            raise IspError(
                f"a denoising function is callable or 'module:function', not {self.function!r}"
            )
        return self.function

    def _call(self, image: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
        result = self._checked_call(image, sigma)
        self._examine_once(image.shape[2:])
        return result

    def _examine_once(self, channels: tuple[int, ...]) -> None:
        def on_planes(planes: np.ndarray, sigma: float) -> np.ndarray:
            image = from_planes(planes) if channels else planes[0]
            return to_planes(self._checked_call(image, sigma))

        function, finding = self.target, ""
        if id(function) not in _examined:
            with suppress(Exception):  # It may refuse the patch, which says nothing against it.
                _examined[id(function)] = function
                finding = examine(on_planes, max(channels, default=1), Convention())[1]
        if finding:
            warn(f"{self.name}: {finding}; make it return the clean picture, in 0..1")

    def _checked_call(self, image: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
        if self.sigma_map:
            sigma = np.broadcast_to(sigma, image.shape).astype(np.float32)
        returned = self.target(image, sigma)
        result = np.asarray(returned)
        if result.shape != image.shape or result.dtype.kind != "f":
            what = f"{result.dtype} {result.shape}" if result.ndim else type(returned).__name__
            raise IspError(
                f"{self.name} returned {what}; it must return floats of shape {image.shape}"
            )
        if not np.isfinite(result).all():
            raise IspError(f"{self.name} returned NaN or infinity; it must return finite values")
        return result.astype(np.float32)


def _describe(function: object) -> str:
    """The function's name. Its repr would hold an address in memory, which differs in each run."""
    if isinstance(function, str):
        return repr(function)
    if isinstance(function, partial):
        plain = {k: v for k, v in function.keywords.items() if isinstance(v, int | float | str)}
        words = [_describe(function.func), *(f"{key}={value!r}" for key, value in plain.items())]
        return f"partial({', '.join(words)})"
    return getattr(function, "__qualname__", type(function).__name__).rpartition("<locals>.")[2]


def _as_image(planes: np.ndarray) -> np.ndarray:
    return planes if planes.ndim == 2 else from_planes(planes)
