"""What developing writes, and where."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from isp.files import Inputs, identity, write_together
from isp.formats.detect import PICTURE_SUFFIXES
from isp.formats.inputs import visible_entries
from isp.formats.ownership import is_ours, refuse_foreign
from isp.formats.video.writer import CODECS
from isp.formats.writing import DEPTHS
from isp.names import numbered
from isp.notes import no_effect
from isp.pipeline import Pipeline
from noise_models import IspError
from stages.core.text import printable

_SAME_FORMAT = {"jpeg": "jpg", "tiff": "tif"}


@dataclass(frozen=True)
class Developed:
    """What became of one file, burst or clip.

    Attributes
    ----------
    source, output
        The file or folder that was read, and the one that was to be written.
    pipeline
        What was run, denoisers included.
    notes
        What was assumed, where the noise model came from, and any option that had no effect.
    seconds
        The time of each stage by slot, if `steps` were asked for.
    error
        Why it was not written, or not to its end; or None.
    frames
        How many frames were merged from a burst, or written of a clip. None for a single file.

    Examples
    --------
    >>> import isp
    >>> isp.develop_files("missing.dng", "out.png")[0].error
    'missing.dng: no such file; check the path'
    """

    source: Path
    output: Path
    pipeline: Pipeline | None = None
    notes: tuple[str, ...] = ()
    seconds: Mapping[str, float] | None = None
    error: str | None = None
    frames: int | None = None


def attempted(job: Callable[[], Developed], source: Path, output: Path) -> Developed:
    """The job's outcome, or one that holds its error."""
    try:
        return job()
    except IspError as error:
        return Developed(source, output, error=str(error))


class Guard:
    """Keeps inputs, and files of other programs, from being replaced."""

    def __init__(self, inputs: Iterable[Path], named: Path, overwrite: bool) -> None:
        self._inputs = Inputs(inputs)
        self._named, self._overwrite = named, overwrite

    def spare_inputs(self, output: Path) -> None:
        self._inputs.protect(output)

    def check(self, output: Path) -> None:
        self.spare_inputs(output)
        if not self._overwrite and output != self._named:
            refuse_foreign(output)

    def clear_stale(self, written: Collection[Path], pattern: str | None) -> list[str]:
        """Deal with an earlier run's files of the same format, beside a series just `written`.

        Those whose stem matches `pattern` were part of this series, and are deleted. Without a
        pattern that cannot be known, so they are kept, and a warning is returned.
        """
        first, new = next(iter(written)), set(written)
        earlier = [
            path
            for path in visible_entries(first.parent)
            if path not in new and path.suffix == first.suffix
            if re.fullmatch(pattern or ".*", path.stem)
            if path not in self._inputs and is_ours(path)
        ]
        if pattern:
            write_together({}, stale=earlier)
        elif earlier:
            more = f" and {len(earlier) - 1} more" if len(earlier) > 1 else ""
            return [
                f"{printable(first.parent)}: also holds {printable(earlier[0].name)}{more} from "
                "an earlier run; delete what does not belong to this clip"
            ]
        return []


def earlier_outputs(sources: Sequence[Path], folder: Path, suffix: str | None) -> set[Path]:
    """Those of the `sources` that an earlier run made from the others, and put in `folder`."""
    if (place := identity(folder)) is None:
        return set()
    by_stem, names = defaultdict(list), {source.name for source in sources}
    for source in sources:
        by_stem[source.stem].append(source)

    def lateness(path: Path) -> tuple[bool, bool]:
        """Pictures are made from other files, and files of the output's format from the rest."""
        return path.suffix.lower() in PICTURE_SUFFIXES, path.suffix == ending(suffix)

    def is_named_after_another(path: Path) -> bool:
        stems = path.stem, re.sub(r"_[0-9]{6}$", "", path.stem)  # A clip's frames are numbered.
        namesakes = (other for stem in stems for other in by_stem.get(stem, ()))
        return path.stem in names or any(lateness(each) < lateness(path) for each in namesakes)

    inside = (path for path in sources if identity(path.parent) == place)
    return {path for path in inside if is_named_after_another(path) and is_ours(path)}


def names_one_file(out: Path, count: int, what: str = "files") -> bool:
    """Whether `out` is a file's name, where `count` things are to be written."""
    known = out.suffix.lower() in DEPTHS.keys() | CODECS.keys()
    if not out.suffix or out.is_dir() or not (count == 1 or known):
        return False
    if count > 1:
        raise IspError(f"{out}: {count} {what} cannot go into one; name a folder")
    return True


def in_folder(sources: Sequence[Path], folder: Path, suffix: str | None) -> list[Path]:
    stems = Counter(source.stem.casefold() for source in sources)
    # a.NEF and a.DNG keep their suffixes, and namesakes from two folders get a number.
    names = (each.stem if stems[each.stem.casefold()] == 1 else each.name for each in sources)
    return [folder / f"{name}{ending(suffix)}" for name in numbered(names, joiner="-", files=True)]


def ending(suffix: str | None) -> str:
    return "." + (suffix or "png").lstrip(".")


def on_unused_format(suffix: str | None, output: Path) -> tuple[str, ...]:
    if suffix and _format(suffix) != _format(output.suffix):
        return (no_effect("--format", f"the output is named {output.name}"),)
    return ()


def _format(suffix: str) -> str:
    word = suffix.lower().lstrip(".")
    return _SAME_FORMAT.get(word, word)
