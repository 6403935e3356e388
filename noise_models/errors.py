"""The one error and the one warning that all three packages raise."""

import difflib
import math
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real


class IspError(ValueError):
    """Bad input. The message is one line: the thing at fault, the cause and the way out.

    Examples
    --------
    >>> import noise_models
    >>> try:
    ...     noise_models.PoissonGaussian(-1)
    ... except noise_models.IspError as error:
    ...     print(error)
    the noise slope a must be a number from 0 to 1e+06, not -1
    """


class IspWarning(UserWarning):
    """The work went on, but on an assumption that the user should know about.

    Examples
    --------
    To stop at every such assumption:

    >>> import warnings
    >>> from noise_models import IspWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", IspWarning)
    """


_collected: ContextVar[list[str]] = ContextVar("collected")


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """A list of all that this thread passes to `warn`, whatever the user's filters then show."""
    token = _collected.set([])
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)


def warn(*messages: str) -> None:
    """Give each message as a warning. Public functions call this; lower layers return text."""
    _collected.get([]).extend(messages)
    for message in messages:
        warnings.warn(message, IspWarning, stacklevel=3)


@contextmanager
def ignoring_warnings_from(package: str) -> Iterator[None]:
    """Silence one library. A wider filter would also hide our warnings in other threads."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=rf"{package}(\.|$)")
        yield


def nearest_name(given: object, known: Iterable[str]) -> str | None:
    """The known name of which `given` may be a misspelling."""
    return next(iter(difflib.get_close_matches(str(given).lower(), list(known), n=1)), None)


def unknown(kind: str, given: object, known: Iterable[str]) -> IspError:
    """The error for a name that is not among `known`, with the nearest match if there is one."""
    choices = list(known)
    nearest = nearest_name(given, choices)
    hint = f" (did you mean {nearest!r}?)" if nearest else ""
    return IspError(f"unknown {kind} {given!r}{hint}; choose from {', '.join(choices)}")


def check_known(kind: str, names: Iterable[object], known: Collection[str]) -> None:
    """Refuse the first of `names` that is not among `known`."""
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def check_number(
    what: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    whole: bool = False,
    optional: bool = False,
) -> None:
    """Refuse anything but a finite number from `low` to `high`, or None if it is `optional`."""
    if optional and value is None:
        return
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and low <= number <= high and (not whole or number.is_integer()):
            return
    kind = "a whole number" if whole else "a number"
    if math.isfinite(high):
        kind += f" from {low:g} to {high:g}"
    elif math.isfinite(low):
        kind += f" of at least {low:g}"
    raise IspError(f"{what} must be {kind}, not {value!r}")
