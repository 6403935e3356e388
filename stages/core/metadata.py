"""What a file says about the camera and the shot."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from noise_models import IspError, NoiseModel

Gains = tuple[float, float, float]
Matrix = tuple[tuple[float, ...], ...]
#: Gains by colour (one, R G B, or R G G B), row and column, evenly spaced from the sensor's first
#: pixel to its last.
ShadingGrid = tuple[Matrix, ...]


@dataclass(frozen=True, kw_only=True)
class Camera:
    """Metadata of a frame. Whatever the file does not state is None or empty.

    Parameters
    ----------
    source
        The file's path.
    format
        Such as "NEF", "ARRIRAW" or "PNG".
    make, model
        As the file names them.
    iso
        Or the exposure index, for a cinema camera.
    exposure_time
        In seconds.
    baseline_exposure
        Stops by which the file asks Exposure to brighten it.
    metered_stops
        What AutoExposure is to apply, if that is known.
    applied_stops
        What exposure stages have applied so far, which lifts sensor white past 1.
    bits
        The depth of the sensor's counts.
    black_level
        In counts, in the order R, G, G, B.
    white_level
        In counts, black included.
    companding
        The knees (code, linear count) of the HDR sensor's curve that was undone. The two levels
        are then in linear counts.
    white_balance, daylight_balance
        Gains for R, G and B: as shot, and for daylight.
    color_matrix
        White-balanced camera RGB to linear sRGB.
    orientation
        The EXIF code of the turn still to be made; demosaicing makes it.
    pixel_aspect
        A pixel's width over its height.
    default_crop
        The part of the sensor's image that the camera means to be shown: x, y, width and height.
    monochrome
        The three channels are copies of one.
    noise_profile
        As the file states it.
    lens_shading
        A grid of gains from a profile, for `LensShading` to apply.
    exif
        The source's, for the files made from it.
    skips
        Roles of the stages that this file has no use for.
    notes
        What the reader had to assume, in sentences for people.
    assumed
        The options of `isp.read`, such as "black", for which the reader had to assume a value.
    note_topics
        (topic, note) for the notes that a later step may look up or withdraw. The topic of an
        assumption is its option.
    details
        Further (label, text) facts, for people.
    frame_rate
        Frames a second of the clip that the frame is from; the mean, if the rate varies.
    time, duration
        When a video shows the frame, in seconds from its start, and for how long.

    Examples
    --------
    >>> import numpy as np
    >>> from stages import Camera, Frame
    >>> Frame(np.zeros((2, 2)), "RGGB", camera=Camera(iso=800)).camera.iso
    800
    """

    source: str = ""
    format: str = ""
    make: str = ""
    model: str = ""
    iso: float | None = None
    exposure_time: float | None = None
    baseline_exposure: float = 0.0
    metered_stops: float | None = None
    applied_stops: float = 0.0
    bits: int | None = None
    black_level: tuple[float, ...] | None = None
    white_level: float | None = None
    companding: Matrix | None = None
    white_balance: Gains | None = None
    daylight_balance: Gains | None = None
    color_matrix: Matrix | None = None
    orientation: int = 1
    pixel_aspect: float = 1.0
    default_crop: tuple[int, int, int, int] | None = None
    monochrome: bool = False
    noise_profile: NoiseModel | None = None
    lens_shading: ShadingGrid | None = field(default=None, repr=False)
    exif: bytes = field(default=b"", repr=False)
    skips: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    assumed: frozenset[str] = frozenset()
    note_topics: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    details: tuple[tuple[str, str], ...] = ()
    frame_rate: Fraction | None = None
    time: Fraction | None = None
    duration: Fraction | None = None

    def __post_init__(self) -> None:
        for balance in ("white_balance", "daylight_balance"):
            if getattr(self, balance) is not None:
                object.__setattr__(self, balance, as_gains(getattr(self, balance)))
        if self.color_matrix is not None:
            object.__setattr__(self, "color_matrix", as_matrix(self.color_matrix))
        if self.lens_shading is not None:
            object.__setattr__(self, "lens_shading", as_grid(self.lens_shading))
        if self.companding is not None:
            object.__setattr__(self, "companding", tuple(map(tuple, self.companding)))
        if self.default_crop is not None:
            object.__setattr__(self, "default_crop", tuple(self.default_crop))
        if self.orientation not in range(1, 9):
            raise IspError(f"orientation must be an EXIF code, 1 to 8, not {self.orientation!r}")


def companded_stops(camera: Camera) -> float:
    """The stops of range that companding adds to what the codes could hold as linear counts."""
    if not camera.companding:
        return 0.0
    (first_code, first_count), (last_code, last_count) = camera.companding[0], camera.companding[-1]
    return max(float(np.log2(last_count / last_code * first_code / first_count)), 0.0)


def note_on(camera: Camera, topic: str) -> str | None:
    """The camera's note on a topic, if it has one."""
    return dict(camera.note_topics).get(topic)


def with_note(camera: Camera, note: str, topic: str) -> Camera:
    """The camera with one more note, unless it has that note already."""
    if note in camera.notes:
        return camera
    topics = (*camera.note_topics, (topic, note))
    return replace(camera, notes=(*camera.notes, note), note_topics=topics)


def without_notes(camera: Camera, topics: Collection[str]) -> Camera:
    """The camera without its notes and assumptions on these topics."""
    withdrawn = {note for topic, note in camera.note_topics if topic in topics}
    return replace(
        camera,
        notes=tuple(note for note in camera.notes if note not in withdrawn),
        assumed=camera.assumed.difference(topics),
        note_topics=tuple(pair for pair in camera.note_topics if pair[0] not in topics),
    )


def as_gains(values: ArrayLike) -> Gains:
    """Three positive multipliers as a tuple."""
    gains = _finite(values, (3,))
    if gains is None or gains.min() <= 0:
        raise IspError(f"a white balance is three positive gains (R, G, B), not {_brief(values)}")
    red, green, blue = gains.tolist()
    return red, green, blue


def as_matrix(values: ArrayLike) -> Matrix:
    """A 3x3 matrix as a tuple of rows."""
    matrix = _finite(values, (3, 3))
    if matrix is None:
        raise IspError(f"a colour matrix is three rows of three numbers, not {_brief(values)}")
    return tuple(tuple(row) for row in matrix.tolist())


def as_grid(values: ArrayLike) -> ShadingGrid:
    """Positive gains, (rows, columns) or (colours, rows, columns), as tuples."""
    try:
        grid = np.array(values, float, ndmin=3)
    except (TypeError, ValueError, OverflowError):
        grid = np.empty(0)
    shaped = grid.ndim == 3 and len(grid) in (1, 3, 4) and grid.size > 0
    if not shaped or not ((grid > 0) & (grid < 1000)).all():
        raise IspError(
            "a shading grid is rows of positive gains, for all colours or for each of R, G, B or "
            f"R, G, G, B; not {_brief(values)}"
        )
    return tuple(tuple(map(tuple, plane)) for plane in grid.tolist())


def _finite(values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray | None:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        return None
    return array if array.shape == shape and np.isfinite(array).all() else None


def _brief(values: object) -> str:
    return " ".join(repr(values).split())[:80]
