"""A file that is being read: what the user said about it, and what had to be assumed."""

from dataclasses import dataclass, field
from pathlib import Path

from isp.formats.options import Options, from_name, from_sidecar
from noise_models import IspError

MOST_PIXELS = 400_000_000
CUT_SHORT = "the file is truncated; copy it again"


@dataclass
class Source:
    path: Path
    length: int
    options: Options
    notes: list[str] = field(default_factory=list)
    #: The notes that may mean a wrong picture, and so are also raised as warnings.
    doubts: list[str] = field(default_factory=list)
    details: list[tuple[str, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def doubt(self, text: str) -> None:
        self.notes.append(text)
        self.doubts.append(text)

    def detail(self, label: str, text: object) -> None:
        if text:
            self.details.append((label, str(text)))

    def consult_sidecar(self, *, shared: bool) -> None:
        """Fill in options from x.raw.toml or, if `shared`, from x.toml.

        Files that describe themselves leave x.toml alone: x.dng may have been made from x.raw.
        """
        names = [f"{self.path.name}.toml", *[f"{self.path.stem}.toml"] * shared]
        for name in names:
            for spelling in (name, name[:-4] + "TOML"):
                if len(spelling) < 256 and (found := from_sidecar(self.path.with_name(spelling))):
                    self._adopt(found, f"the sidecar {spelling}")
                    return

    def consult_name(self, *keys: str) -> None:
        """Fill in the given options from the file's name."""
        found = from_name(self.path.name).stated()
        self._adopt(Options(**{key: found[key] for key in keys if key in found}), "the file's name")

    def ignore(self, *keys: str) -> None:
        """Say so if the user gave options that mean nothing for this kind of file."""
        if given := [key for key in keys if key in self.options.stated()]:
            self.doubt(f"ignored {', '.join(given)}: of no use for this kind of file")

    def _adopt(self, found: Options, origin: str) -> None:
        if fresh := [key for key in found.stated() if key not in self.options.stated()]:
            self.note(f"{', '.join(fresh)} taken from {origin}")
        self.options = self.options.over(found)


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
