"""The images of a study, and the truth that they are scored against."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from isp.calibration.reader import Reader
from isp.evaluation.names import distinct
from isp.evaluation.pairing import same_scene, twins_of
from isp.evaluation.reference_burst import ReferenceBurst
from isp.formats.inputs import is_same_source
from isp.names import several
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.text import printable

Source = Frame | Path


def list_sources(images: object) -> dict[str, Source]:
    """Frames and files by name, with folders opened. No file is read yet."""
    if isinstance(images, Mapping):
        named = [(str(name), source) for name, item in images.items() for source in _expand(item)]
    else:
        sources = list(
            dict.fromkeys(s for item in several(images, np.ndarray) for s in _expand(item))
        )
        named = list(zip(_names(sources), sources))
    if not named:
        raise IspError("no image was given; name at least one file, folder or frame")
    return distinct(named)


def path_of(source: Source) -> Path | None:
    if isinstance(source, Path):
        return source
    return Path(source.camera.source) if source.camera.source else None


@dataclass(frozen=True)
class Reference:
    """What results are scored against: "pipeline", "scene", or "files" with their `sources`."""

    kind: str
    sources: dict[str, Source]
    #: By image, the name of the source whose file name matches its own.
    partners: dict[str, str]

    @classmethod
    def parse(cls, given: object, images: dict[str, Source]) -> "Reference":
        items = several("pipeline" if given is None else given, np.ndarray)
        words = [item.lower() for item in items if _is_reference_word(item)]
        if words and len(items) > 1:
            raise IspError("the reference is pipeline, or scene, or files; give one of the three")
        if words:
            return cls(words[0], {}, {})
        for item in items:
            if isinstance(item, str | os.PathLike) and not os.path.exists(item):  # noqa: PTH110
                raise IspError(f"{item}: no such reference; give pipeline, scene or clean files")
        sources = list_sources(items)
        return cls("files", sources, _partners(images, sources))

    def holds(self, image: Source) -> bool:
        return any(is_same_source(image, source) for source in self.sources.values())

    def burst(self, reader: Reader) -> ReferenceBurst | None:
        """The files as one burst, or None if each belongs to its own image.

        One matching name may be chance, as among numbered frames. Then the pixels decide.
        """
        if not self.sources or len(self.partners) > 1:
            return None
        try:
            return ReferenceBurst(partial(self._frames, reader))
        except IspError:
            if self.partners:
                return None
            raise

    def partner(self, image: str) -> Source:
        if image not in self.partners:
            raise IspError(
                f"{image}: no reference has a matching name; name each clean file after its "
                "input, as in a_noisy and a_clean"
            )
        return self.sources[self.partners[image]]

    def _frames(self, reader: Reader) -> Iterator[Frame]:
        first = None
        for name, source in self.sources.items():
            frame = reader.open(source)
            first = first or frame
            if _layout(frame) != _layout(first):
                raise IspError(
                    f"{name}: is {describe_layout(frame)}, and the first reference is "
                    f"{describe_layout(first)}; give frames of one burst"
                )
            if not same_scene(first, frame):
                raise IspError(
                    f"{name}: shows another scene than the first reference; give frames of one "
                    "burst, or name each clean file after its input, as in a_noisy and a_clean"
                )
            yield frame

    def describe(self, paired: bool = False) -> str:
        if self.kind == "pipeline":
            return "the clean input through the same pipeline"
        if self.kind == "scene":
            return "the true scene, never sampled to a mosaic"
        if paired:
            return "each image's clean frame of the same name"
        first, *others = self.sources
        if not others:
            return f"the clean frame {first}"
        names = f", {first} to {others[-1]}" if path_of(self.sources[first]) else ""
        return f"the mean of {len(self.sources)} frames{names}"


def describe_layout(frame: Frame) -> str:
    return f"{frame.width}x{frame.height} {frame.cfa or 'RGB'}"


def _is_reference_word(item: object) -> bool:
    """Whether it is "pipeline" or "scene", in any case that is not a file's name."""
    words = ("pipeline", "scene")
    return isinstance(item, str) and (
        item in words or (item.lower() in words and not Path(item).exists())
    )


def _layout(frame: Frame) -> tuple[object, ...]:
    return frame.data.shape, frame.cfa, frame.signal


def _expand(item: object) -> list[Source]:
    if isinstance(item, Frame):
        return [item]
    if isinstance(item, str | os.PathLike):
        from isp.formats import expand_inputs

        return list(expand_inputs([item]))
    raise IspError(
        f"an image is a Frame, a file or a folder, not {printable(type(item).__name__)}; "
        "wrap an array with Frame.from_mosaic or Frame.from_rgb"
    )


def _partners(images: dict[str, Source], clean: dict[str, Source]) -> dict[str, str]:
    def path(name: str, source: Source) -> Path:
        own = path_of(source)
        return own if own and name in (own.name, str(own)) else Path(name)

    if len(clean) < 2:
        return {}
    references = {name: path(name, source) for name, source in clean.items()}
    twins = twins_of({name: path(name, source) for name, source in images.items()}, references)
    return {
        name: twin for name, twin in twins.items() if not is_same_source(clean[twin], images[name])
    }


def _names(sources: list[Source]) -> Iterator[str]:
    """A file goes by its name, or by its path if another file has that name too."""
    paths = [path_of(source) for source in sources]
    shared = Counter(path.name for path in set(paths) if path)
    for number, path in enumerate(paths, 1):
        if path:
            yield str(path) if shared[path.name] > 1 else path.name
        else:
            yield f"image {number}"
