"""A file that is being read: what the user said about it, and what had to be assumed."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from isp.formats.options import Options, from_name, from_sidecar
from noise_models import IspError

MOST_PIXELS = 400_000_000
CUT_SHORT = "the file is truncated; copy it again"


#: A question, such as "depth", and what files must share to be asked it together.
Topic = tuple[str, Hashable]
#: The text of each warning, by what it is about.
Warnings = dict[str, str]


@dataclass
class Source:
    path: Path
    length: int
    options: Options
    #: A profile's options. Readers of sensor data call `fall_back` for those that they lack.
    defaults: Options = field(default_factory=Options)
    #: Given this file's evidence on a topic, that of its series. A lone file has none.
    ask_series: Callable[[Topic, Any], list[Any]] = lambda _topic, _evidence: []
    #: How many frames the file holds, once its reader has said.
    frames: int | None = None
    #: By topic. A note that was given no topic is its own.
    notes: dict[str, str] = field(default_factory=dict)
    #: The notes that may mean a wrong picture, and so are also given as warnings.
    warnings: Warnings = field(default_factory=dict)
    #: The options for which a value had to be assumed.
    assumed: set[str] = field(default_factory=set)
    #: The options that were filled in, by their origin.
    adopted: dict[str, list[str]] = field(default_factory=dict)
    details: list[tuple[str, str]] = field(default_factory=list)
    #: The part of the image that the camera means to be shown: x, y, width and height.
    default_crop: tuple[int, int, int, int] | None = None

    def __post_init__(self) -> None:
        #: The options as the user gave them, before any were filled in.
        self.given = self.options

    def note(self, text: str, topic: str | None = None) -> None:
        self.notes[topic or text] = text

    def warn(self, text: str, topic: str | None = None) -> None:
        """A warning whose figures vary between frames needs a `topic`, or a clip repeats it."""
        self.note(text, topic)
        self.warnings[topic or text] = text

    def assume(self, option: str, text: str, *, warn: bool = True) -> None:
        """Say what was assumed in place of an option. Whoever supplies it withdraws the note."""
        self.assumed.add(option)
        (self.warn if warn else self.note)(text, option)

    def detail(self, label: str, text: object) -> None:
        if text:
            self.details.append((label, str(text)))

    def consult_sidecar(self, *, shared: bool) -> None:
        """Fill in options from x.raw.toml or, if `shared`, from x.toml.

        Files that describe themselves leave x.toml alone: x.dng may have been made from x.raw.
        """
        for stem in (self.path.name, self.path.stem) if shared else (self.path.name,):
            for spelling in (f"{stem}.toml", f"{stem}.TOML"):
                path = self.path.with_name(spelling)
                if len(spelling) < 256 and (found := from_sidecar(path, self.warn)):
                    self.adopt(found, f"the sidecar {spelling}")
                    return

    def consult_name(self, *keys: str) -> None:
        """Fill in the given options from the file's name."""
        self.adopt(from_name(self.path.name).only(*keys), "the file's name")

    def fall_back(self, *keys: str) -> None:
        """Fill in the given options from the defaults."""
        self.adopt(self.defaults.only(*keys), "the profile", "profile")

    def adopt(self, found: Options, origin: str | None = None, topic: str | None = None) -> None:
        """Fill in the options that are still open, and note their `origin`."""
        fresh = [key for key in found.stated() if key not in self.options.stated()]
        self.options = self.options.over(found)
        if origin and fresh:
            self.adopted.setdefault(origin, []).extend(fresh)
            self.note(f"{', '.join(self.adopted[origin])} taken from {origin}", topic or origin)

    def ignore(self, *keys: str) -> None:
        """Say so if the user gave options that mean nothing for this kind of file."""
        if given := [key for key in keys if key in self.options.stated()]:
            self.warn(f"ignored {', '.join(given)}: of no use for this kind of file")

    def choose_frame(self, count: int) -> int:
        """The index of the frame to read, in a file of `count`."""
        self.ask_series(("frames", None), count)
        self.frames, index = count, self.options.frame
        if index is None and count > 1:
            self.assume("frame", f"read only the first of {count} images; set --frame")
        elif index is not None and index >= count:
            held = "one frame" if count == 1 else f"{count} frames"
            raise IspError(f"holds {held}, counted from 0, so none is {index}; check --frame")
        if count > 1 and "frame" not in dict(self.details):
            self.detail("frame", f"{index or 0} of 0 to {count - 1}")
        return index or 0


def check_pixels(width: int, height: int) -> None:
    """Refuse a size before anything is allocated for it."""
    if width < 1 or height < 1:
        raise IspError(f"claims a size of {width}x{height}; the file is damaged, so copy it again")
    if width * height > MOST_PIXELS:
        raise IspError(
            f"{repr(width)[:12]}x{repr(height)[:12]} is over the limit of {MOST_PIXELS // 10**6} "
            "megapixels; if that size is true, split the image"
        )


def check_held(needed: float, source: Source) -> None:
    """Refuse a header that promises more bytes than there are."""
    if needed > source.length:
        raise IspError(
            f"its header calls for {int(needed):,} bytes but there are {source.length:,}: "
            + CUT_SHORT
        )


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report any error of a decoding library as a damaged file of this kind."""
    try:
        yield
    except (IspError, PermissionError):
        raise
    except Exception as error:  # Each library has errors of its own.
        raise IspError(
            f"this {kind} file is truncated or damaged ({str(error)[:80]}); copy or save it again"
        ) from error
