"""What is known of a camera: how to read its files, its noise, its colour and its shading."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from isp.calibration.entry import MOST_ISO, DarkEntry, Line
from isp.calibration.entry import ProfileEntry as ProfileEntry  # Its released path.
from isp.calibration.profile_file import profile_text, read_profile
from isp.calibration.raspberry_pi import DAYLIGHT
from isp.files import PathLike, write_atomically
from isp.formats.options import Options
from noise_models import DarkNoise, GainPattern, IspError, PoissonGaussian, Saturating
from noise_models.errors import check_number, warn
from noise_models.plausibility import scale_warnings
from stages.core.metadata import ShadingGrid, as_grid


@dataclass(frozen=True)
class Profile:
    """One camera: how its files are read, its noise and colour at each ISO, and its shading.

    Every command takes one as `--profile` or `--add-noise`. `isp calibrate` makes it.

    Parameters
    ----------
    entries : tuple of ProfileEntry
        One for each ISO. There may be none if the profile holds something else.
    camera : str
        Make and model. Files from another camera get a warning.
    source : str
        The file that it was read from.
    reading : dict
        Keywords of `isp.read`, such as black, white, bits and cfa, for files that lack them.
    lens_shading : array_like, optional
        Gains by colour, row and column, as `measure_shading` gives them.
    size : (width, height), optional
        Of the frames that were measured.
    darks : tuple of DarkEntry
        What dark frames show, by ISO. With any, the profile's models are `DarkNoise`.

    Examples
    --------
    >>> from isp.calibration import Profile, ProfileEntry
    >>> from noise_models import PoissonGaussian
    >>> low = ProfileEntry(100, PoissonGaussian(1e-4, 1e-7))
    >>> high = ProfileEntry(400, PoissonGaussian(4e-4, 1.6e-6))
    >>> print(Profile((low, high), reading={"black": 64, "bits": 10}).model(200))
    a=0.0002,b=4e-07
    """

    entries: tuple[ProfileEntry, ...]
    camera: str = ""
    source: str = field(default="", compare=False)
    _: KW_ONLY
    reading: dict[str, Any] = field(default_factory=dict, hash=False)
    lens_shading: ShadingGrid | None = field(default=None, repr=False)
    size: tuple[int, int] | None = None
    darks: tuple[DarkEntry, ...] = ()

    def __post_init__(self) -> None:
        for name in ("entries", "darks"):
            ordered = tuple(sorted(getattr(self, name), key=lambda entry: entry.iso or 0))
            object.__setattr__(self, name, ordered)
            for first, second in pairwise(ordered):
                if first.iso == second.iso:
                    raise IspError(f"there are two {name} for {iso_label(first.iso)}")
        object.__setattr__(self, "reading", Options.parse(self.reading).stated())
        object.__setattr__(self, "size", Options.parse({"size": self.size}).size)
        if self.lens_shading is not None:
            object.__setattr__(self, "lens_shading", as_grid(self.lens_shading))
        if not (self.entries or self.darks or self.reading or self.lens_shading):
            raise IspError("a profile needs at least one entry")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"reading": {}} | state)  # Older pickles lack it.

    def model(
        self, iso: float | None = None, counts: float | None = None, *, bits: int | None = None
    ) -> Line | DarkNoise:
        """The noise at an ISO: measured, interpolated or, with a warning, extrapolated.

        `counts` from black to white and `bits` are those of the frame that it is wanted for.
        """
        model, warnings = profile_noise(self, iso, counts, bits)
        if iso is not None and not self.isos:
            warnings.append(no_iso_to_scale(self, iso))
        warn(*warnings)
        return model

    @property
    def lines(self) -> tuple[ProfileEntry, ...]:
        """Its entries or, if it has none, the a and b of those `darks` that came with a slope."""
        return self.entries or tuple(dark.line for dark in self.darks if any(dark.noise.a))

    @property
    def isos(self) -> tuple[float, ...]:
        """The ISOs at which the noise is known, from the lowest."""
        return tuple(entry.iso for entry in self.lines if entry.iso)

    def color(self, iso: float | None = None) -> ProfileEntry | None:
        """The entry with a colour fit that is nearest in ISO; the lowest, if that is unknown."""
        return min(
            (entry for entry in self.entries if entry.white_balance or entry.color_matrix),
            key=lambda entry: abs(math.log((entry.iso or 1) / (iso or 1))),
            default=None,
        )

    def updated(self, entries: Iterable[ProfileEntry]) -> "Profile":
        """Replace the entries at the same ISOs. An old colour fit stays if there is no new one."""
        merged = {entry.iso: entry for entry in self.entries}
        for entry in entries:
            old = merged.get(entry.iso)
            if old and not (entry.white_balance or entry.color_matrix):
                entry = replace(
                    entry, white_balance=old.white_balance, color_matrix=old.color_matrix
                )
            merged[entry.iso] = entry
        return replace(self, entries=tuple(merged.values()))

    def save(self, path: PathLike) -> None:
        """Write the profile as JSON."""
        write_atomically(path, profile_text(vars(self), path))

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.source or "the profile"


def profile_noise(
    profile: Profile, iso: float | None, counts: float | None = None, bits: int | None = None
) -> tuple[Line | DarkNoise, list[str]]:
    """`Profile.model`, with its warnings as text."""
    if not profile.lines:
        lack = (
            "no noise but that of dark frames, which give no slope" if profile.darks else "no noise"
        )
        raise IspError(f"{profile.name}: holds {lack}; add a chart or pairs with isp calibrate")
    check_number("ISO", iso, 1, MOST_ISO, optional=True)
    bits = bits if bits == profile.reading.get("bits") else None
    models = {entry.iso: entry.model_for(counts, bits=bits) for entry in profile.lines}
    isos, warnings = profile.isos, []
    # The ISOs between and beyond the entries follow the dark frames' b too.
    models |= {at: _with_dark_b(profile, models[at], at, counts, bits) for at in isos}
    if iso in models:
        model = models[iso]
    elif iso is None and len(isos) > 1:
        raise IspError(
            f"{profile.name}: holds ISO {', '.join(f'{known:g}' for known in isos)}, and the ISO "
            f"to use is not known; name it, as in {profile.source or 'FILE'}@{isos[-1]:g}"
        )
    elif iso is None or not isos:
        (model,) = models.values()
    elif isos[0] < iso < isos[-1]:
        low, high = next(pair for pair in pairwise(isos) if iso < pair[1])
        model = _between(models[low], models[high], low, high, iso)
    else:
        nearest = isos[0] if iso < isos[0] else isos[-1]
        model = _scaled(models[nearest], iso / nearest)
        warnings.append(
            f"{profile.name}: ISO {iso:g} is outside the profile, so the noise is scaled from "
            f"ISO {nearest:g}; calibrate at ISO {iso:g} to be sure"
        )
    warnings += scale_warnings(model, profile.name)
    return with_darks(profile, model, iso or profile.lines[0].iso, counts, bits), warnings


def with_darks(
    profile: Profile, line: Line, iso: float | None, counts: float | None, bits: int | None
) -> Line | DarkNoise:
    """The line with the structure of the dark frames that are nearest in ISO, if there are any."""
    if not profile.darks:
        return line
    dark = min(profile.darks, key=lambda each: abs(math.log((each.iso or 1) / (iso or 1))))
    return replace(dark.noise, model=_with_dark_b(profile, line, iso, counts, bits))


def _with_dark_b(
    profile: Profile, line: Line, iso: float | None, counts: float | None, bits: int | None
) -> Line:
    """The line with the b of the dark frames, unless they may well be from another ISO."""
    for dark in profile.darks:
        if dark.iso and iso:
            is_own = dark.iso == iso
        else:
            is_own = len(profile.darks) == 1 and set(profile.isos) <= {iso, dark.iso}
        if is_own:
            return replace(line, b=dark.line.model_for(counts, bits=bits).b)
    return line


def no_iso_to_scale(profile: Profile, iso: float) -> str:
    return (
        f"{profile.name}: does not say at which ISO it was measured, so its noise cannot be "
        f"scaled to ISO {iso:g}; calibrate with --iso, or name no ISO"
    )


def iso_label(iso: float | None) -> str:
    return "an unrecorded ISO" if iso is None else f"ISO {iso:g}"


def load_profile(path: PathLike, *, kelvin: float = DAYLIGHT) -> Profile:
    """Read a profile that `isp calibrate` or `Profile.save` wrote, in any release.

    Parameters
    ----------
    path : str or path
        A JSON file of up to 1 MiB. It may also be a Raspberry Pi tuning file.
    kelvin : float
        The light for which a tuning file's white balance, matrix and shading are taken.

    Returns
    -------
    Profile

    Examples
    --------
    >>> from isp.calibration import Profile, load_profile
    >>> Profile((), "Acme One", reading={"black": 64}).save("acme.json")
    >>> load_profile("acme.json").reading
    {'black': (64.0, 64.0, 64.0, 64.0)}
    """
    check_number("kelvin", kelvin, 1000, 50000)
    profile, warnings = read_profile(path, Profile, kelvin)
    warn(*warnings)
    return profile


def _between(low: Line, high: Line, low_iso: float, high_iso: float, iso: float) -> Line:
    """Shot variance grows with the gain and read variance with its square, plus a constant."""
    by_gain = (iso - low_iso) / (high_iso - low_iso)
    by_square = (iso**2 - low_iso**2) / (high_iso**2 - low_iso**2)

    def mix(name: str, share: float) -> np.ndarray:
        return (1 - share) * np.array(getattr(low, name)) + share * np.array(getattr(high, name))

    a, b = mix("a", by_gain), mix("b", by_square)
    if isinstance(low, Saturating) and isinstance(high, Saturating):
        return Saturating(a, b, mix("knee", by_gain), mix("saturation", by_gain))
    if isinstance(low, GainPattern) or isinstance(high, GainPattern):
        # A straight line is a curve with no gain pattern.
        low, high = (
            each if isinstance(each, GainPattern) else GainPattern(each.a, each.b, each.a, 0)
            for each in (low, high)
        )
        return GainPattern(a, b, mix("shot", by_gain), mix("prnu", by_gain))
    return PoissonGaussian(a, b)


def _scaled(model: Line, ratio: float) -> Line:
    # Towards low ISO the noise added after the amplifier takes over, and b falls more slowly.
    factors = {"a": ratio, "shot": ratio, "b": max(ratio, ratio**2)}
    scaled: dict[str, Any] = {
        name: np.multiply(values, factors.get(name, 1)) for name, values in vars(model).items()
    }
    return replace(model, **scaled)
