"""One entry of a manifest."""

from dataclasses import dataclass

from isp.crops import Box
from isp.pairs.hand_held import Pose
from isp.pairs.manifest import Record, listed_files

#: A manifest has these keys only where they apply.
_OPTIONAL = ("patch", "draw", "iso", "burst", "motion", "light")


@dataclass(frozen=True)
class Pair:
    """One scene with one draw of noise, as the manifest lists it.

    Attributes
    ----------
    image, source
        The scene's name in this folder, and the file that it came from.
    noise, seed
        The model of the added noise, and the seed of this draw.
    clean_raw, noisy_raw, clean, noisy
        The two DNGs and the two PNGs, named relative to the folder.
    psnr
        Of the noisy picture against the clean one, in dB; None if they are equal.
    pipeline
        What made the noisy picture from the clean scene, as TOML, the exact model included.
    notes
        What had to be assumed about the source.
    patch
        (x, y, width, height) in the sensor's coordinates, if the pair is a patch.
    draw
        Which of several draws it is, from 1.
    iso
        The ISO that was drawn from a range, or at which a profile was read.
    burst
        The DNGs of a hand-held burst, the first of which is the same shot as `noisy_raw`.
    motion
        For each of them, how the scene has moved: pixels right and down, and degrees clockwise
        about the sensor's centre.
    light
        The stops of light on the sensor, if not 0.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> (pair,) = isp.simulate(demo_shot(96, 64), "pairs", add_noise="iso:3200").pairs
    >>> pair.clean_raw.removeprefix(pair.image), pair.noisy.removeprefix(pair.image)
    ('_clean.dng', '_noisy.png')
    """

    image: str
    source: str
    noise: str
    seed: int
    clean_raw: str
    noisy_raw: str
    clean: str
    noisy: str
    psnr: float | None
    pipeline: str
    notes: tuple[str, ...]
    patch: Box | None = None
    draw: int | None = None
    iso: float | None = None
    burst: tuple[str, ...] | None = None
    motion: tuple[Pose, ...] | None = None
    light: float | None = None


def files_of(pair: Pair) -> list[str]:
    return listed_files(vars(pair))


def as_record(pair: Pair) -> Record:
    return {k: value for k, value in vars(pair).items() if value is not None or k not in _OPTIONAL}
