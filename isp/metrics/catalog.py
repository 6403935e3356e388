"""Metrics by name, with what a decision needs to know of each."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path

import numpy as np

from isp.metrics._flip import flip
from isp.metrics._ssimulacra2 import ssimulacra2
from isp.metrics.color_difference import delta_e
from isp.metrics.fidelity import psnr, ssim
from isp.metrics.pairs import Image, as_pair
from noise_models.errors import IspError, check_known, check_number, unknown
from stages.core.text import printable
from stages.core.user_code import check_arguments, load_function
from stages.denoisers.specs import parse_spec, plain_word

Score = Callable[[np.ndarray, np.ndarray], float]

_SETTINGS = ("higher_is_better", "label", "unit", "negligible", "decimals")


@dataclass(frozen=True)
class Metric:
    """A score of a picture against its reference, and how to read it. Call it to score.

    Parameters
    ----------
    name
        What results call it.
    function
        `function(reference, image)` gives one number. Both are float32 arrays of its own, (H, W, 3)
        or (H, W), on the 0..1 scale.
    higher_is_better
        False for an error or a distance.
    label
        Its heading in tables; by default the name.
    unit
        Such as "dB".
    negligible
        A difference too small to decide by.
    decimals
        How many are shown.
    costly
        Whether it is to be computed only when asked for.
    ceiling
        Higher scores count as this, so that equal pictures have a finite PSNR.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.metrics import Metric
    >>> worst = Metric("worst", lambda a, b: np.abs(a - b).max(), higher_is_better=False)
    >>> worst(np.zeros((4, 4)), np.full((4, 4), 0.25))
    0.25
    >>> worst.gain(0.25, over=0.75)
    0.5
    """

    name: str
    function: Score
    _: KW_ONLY
    higher_is_better: bool = True
    label: str = ""
    unit: str = ""
    negligible: float = 0.0
    decimals: int = 4
    costly: bool = True
    ceiling: float = math.inf
    #: The text and the folder from which `metric` loaded it, if it did.
    _request: tuple[str, Path] | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", printable(self.name))
        object.__setattr__(self, "label", printable(self.label or self.name))
        object.__setattr__(self, "unit", printable(self.unit))
        check_number("negligible", self.negligible, 0)
        check_number("decimals", self.decimals, 0, 12, whole=True)
        if not isinstance(self.higher_is_better, bool):
            raise IspError(f"higher_is_better is true or false, not {self.higher_is_better!r}")
        check_arguments(f"metric {self.name}", self.function, "reference", "image")

    def __call__(self, reference: Image, image: Image) -> float:
        """The score, which is always finite."""
        pair = as_pair(reference, image)
        if not any(self.function is known.function for known in _BUILT_IN):
            pair = _own_copy(pair[0]), _own_copy(pair[1])
        try:
            returned = self.function(*pair)
        except (IspError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())
            raise IspError(f"metric {self.name} failed ({cause}); check its code") from error
        try:
            score = min(float(getattr(returned, "item", lambda: returned)()), self.ceiling)
        except (TypeError, ValueError, RuntimeError):
            kind = type(returned).__name__
            raise IspError(f"metric {self.name} returned {kind}; return one number") from None
        if not math.isfinite(score):
            raise IspError(f"metric {self.name} returned {score}; it must return a finite number")
        return score

    @property
    def sign(self) -> int:
        """1 or -1: the factor that makes a score higher where it is better."""
        return 1 if self.higher_is_better else -1

    def gain(self, score: float, over: float) -> float:
        """By how much `score` is better than `over`; negative if it is worse."""
        return score - over if self.higher_is_better else over - score

    def format(self, value: float, *, signed: bool = False) -> str:
        """A score or, `signed`, a gain, with its unit."""
        return f"{value:{'+' if signed else ''}z.{int(self.decimals)}f} {self.unit}".rstrip()


# The negligible differences are chosen.
_BUILT_IN = (
    Metric(
        "psnr",
        psnr,
        label="PSNR",
        unit="dB",
        negligible=0.05,
        decimals=2,
        costly=False,
        ceiling=150,
    ),
    Metric("ssim", ssim, label="SSIM", negligible=5e-4, costly=False),
    Metric(
        "delta_e",
        delta_e,
        higher_is_better=False,
        label="delta E",
        negligible=0.02,
        decimals=2,
        costly=False,
    ),
    Metric("flip", flip, higher_is_better=False, label="FLIP", negligible=5e-4),
    Metric("ssimulacra2", ssimulacra2, label="SSIMULACRA 2", negligible=0.2, decimals=2),
)
METRIC_NAMES = tuple(known.name for known in _BUILT_IN)
_SPELLINGS = {plain_word(known.name): known for known in _BUILT_IN}
_SPELLINGS |= dict.fromkeys(("de", "de2000", "deltae2000", "ciede2000"), _SPELLINGS["deltae"])


def metric(name: str | Score | Metric, /) -> Metric:
    """The metric of that name, or one made of your own function.

    Parameters
    ----------
    name
        One of `METRIC_NAMES`, in any case and with or without hyphens; a function of
        `(reference, image)`; or the address of a function or a `Metric`, as "module:name" or
        "file.py:name". A function that gives 0 for equal pictures and more for unequal ones is
        taken for an error, where lower is better. For any other, higher is better. To say
        otherwise, write "file.py:name(higher_is_better=false)"; `label`, `unit`, `negligible`
        and `decimals` are given likewise.

    Returns
    -------
    Metric
        It can be pickled if its function can.

    Examples
    --------
    >>> from isp.metrics import metric
    >>> metric("Delta-E").higher_is_better, metric("psnr").format(0.5, signed=True)
    (False, '+0.50 dB')
    >>> metric(lambda reference, image: abs(reference - image).mean()).higher_is_better
    False
    """
    if isinstance(name, Metric) and name._request:
        return _from_text(*name._request)  # Its file may have been edited since.
    if callable(name):
        return _of_function(name)
    if not isinstance(name, str):
        raise IspError(f"a metric is a name or a function of (reference, image), not {name!r}")
    return _from_text(name, Path.cwd())


def _from_text(text: str, folder: Path) -> Metric:
    address, settings = parse_spec(text)
    if ":" not in address:
        if plain_word(address) not in _SPELLINGS:
            raise unknown("metric", address, [*METRIC_NAMES, "module:function"])
        if settings:
            raise IspError(f"metric {address} takes no parameters; wrap it in a function of yours")
        return _SPELLINGS[plain_word(address)]
    check_known("metric parameter", settings, _SETTINGS)
    function = load_function(address, folder)
    found = replace(_of_function(function), name=address, **settings)  # type: ignore[arg-type]
    object.__setattr__(found, "_request", (text, folder))
    return found


def _of_function(function: Score) -> Metric:
    if isinstance(function, Metric):
        return function
    for known in _BUILT_IN:
        if function is known.function:
            return known
    name = getattr(function, "__name__", "")
    name = name if name.isidentifier() else "function"
    found = Metric(f"own {name}" if plain_word(name) in _SPELLINGS else name, function)
    return replace(found, higher_is_better=not _is_distance(found))


def _own_copy(picture: np.ndarray) -> np.ndarray:
    return (picture[..., 0] if picture.shape[2] == 1 else picture).copy()


def _is_distance(candidate: Metric) -> bool:
    """Whether it gives 0 for equal pictures and more for a noisy one."""
    rng = np.random.default_rng(0)
    clean = rng.uniform(0.2, 0.8, (24, 24, 3)).repeat(8, axis=0).repeat(8, axis=1)
    noisy = clean + rng.uniform(-0.2, 0.2, clean.shape)
    try:
        with np.errstate(all="ignore"):
            return abs(candidate(clean, clean)) < 1e-3 * candidate(clean, noisy)
    except IspError:  # As a PSNR does on equal pictures. A real fault shows at the first score.
        return False
