"""Developing many frames together: a burst to one picture, a clip to a clip."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, count
from pathlib import Path

from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.developing.clip_plan import clip_frames, merged, planned, with_remaining_noise
from isp.developing.outputs import (
    Developed,
    Guard,
    ending,
    in_folder,
    names_one_file,
    on_unused_format,
)
from isp.developing.plan import Choices, Denoising
from isp.files import PathLike, identity
from isp.formats.clips import Clip, group_files, split_recordings, stated_rate
from isp.formats.detect import VIDEO_SUFFIXES
from isp.formats.video.sound import Sound
from isp.formats.video.writer import CODECS, check_video, write_video
from isp.formats.writing import DEPTHS, check_output, write
from isp.names import numbered, several
from isp.notes import no_effect
from isp.pipeline import Pipeline
from isp.spellings import also_spelled
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame

Frames = PathLike | Iterable[PathLike] | Iterable[Frame]

_USUAL_RATE = Fraction(24)
_MATROSKA_TICKS = 1000


@also_spelled(inputs="frames")
def develop_burst(
    frames: Frames,
    pipeline: Pipeline | PathLike | None = None,
    *,
    denoise: Denoising = None,
    strength: float = 1.0,
    profile: Spec | None = None,
    crop: str | Sequence[int] | None = None,
    base: int = 0,
    reading: Mapping[str, object] | None = None,
    exposure: float | None = None,
    color: str = "file",
) -> Frame:
    """Align and merge hand-held shots, and develop the result.

    Parameters
    ----------
    frames
        Frames, files, a folder, or one file of many frames; of one size and exposure.
    pipeline, strength, profile, crop, exposure, color
        As for `isp.develop`.
    denoise
        As for `isp.develop`. It follows the merge, and works harder where that failed.
    base
        The number, from 0, of the frame whose view and moment the picture shows.
    reading
        Keywords for `isp.read`.

    Returns
    -------
    Frame
        The picture. Its `camera.notes` say what was assumed, and how many frames were merged.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> from stages import Capture
    >>> model, scene = isp.noise_model("iso:6400"), demo_shot(96, 64)
    >>> shots = [Capture(model, seed=seed)(scene) for seed in range(4)]
    >>> isp.develop_burst(shots).data.shape
    (64, 96, 3)
    """
    check_number("base", base, 0, whole=True)
    clip, reader = _one_clip(frames, reading, profile)
    choices = Choices.of(
        reader, pipeline, denoise, strength, profile, crop, exposure=exposure, color=color
    )
    return merged(clip_frames(clip, reader), replace(choices, across="burst"), None, int(base))[0]


@also_spelled(inputs="frames")
def develop_sequence(
    frames: Frames,
    pipeline: Pipeline | PathLike | None = None,
    *,
    denoise: Denoising = None,
    strength: float = 1.0,
    profile: Spec | None = None,
    crop: str | Sequence[int] | None = None,
    reading: Mapping[str, object] | None = None,
    exposure: float | None = None,
    color: str = "file",
) -> Iterator[Frame]:
    """Develop a clip, one frame at a time. Memory does not grow with its length.

    Parameters
    ----------
    frames
        Frames, files, a folder, a file of many frames or a video; of one size.
    pipeline, strength, profile, crop, exposure, color
        As for `isp.develop`. The noise model follows changes of ISO and scene.
    denoise
        As for `isp.develop`, or "none". By default a preset gets "temporal"; "auto" is "merge"
        followed by the recipe for one frame.
    reading
        Keywords for `isp.read`.

    Returns
    -------
    iterator of Frame
        A picture for each frame, with a video's time stamp in `camera.time`. A bad frame raises
        `IspError` after those before it.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> from stages import Capture
    >>> model, scene = isp.noise_model("iso:6400"), demo_shot(96, 64)
    >>> clip = (Capture(model, seed=seed)(scene) for seed in range(3))
    >>> [picture.data.shape for picture in isp.develop_sequence(clip)]
    [(64, 96, 3), (64, 96, 3), (64, 96, 3)]
    """
    clip, reader = _one_clip(frames, reading, profile)
    choices = Choices.of(
        reader, pipeline, denoise, strength, profile, crop, exposure=exposure, color=color
    )
    _, run, ready = planned(clip_frames(clip, reader), replace(choices, across="sequence"), None)
    return run.run_sequence(ready)


def open_clips(
    files: PathLike | Iterable[PathLike], reading: Mapping[str, object] | None, profile: Spec | None
) -> tuple[list[Clip], Reader]:
    clips = group_files(several(files))
    reader = Reader([file for clip in clips for file in clip.files], reading, [profile])
    return split_recordings(clips, reader.count_frames), reader


def _one_clip(
    given: Frames, reading: Mapping[str, object] | None, profile: Spec | None
) -> tuple[Clip | Iterable[Frame], Reader]:
    items = iter(given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    first = next(items, None)
    if first is None:
        raise IspError("no frame was given; give at least one")
    everything: Iterable = chain([first], items)
    if not isinstance(first, str | os.PathLike):
        return everything, Reader([], reading, [profile])
    (clip, *others), reader = open_clips(everything, reading, profile)
    if others:
        raise IspError(f"{clip.path} and {others[0].path} are two clips; give one at a time")
    return clip, reader


@dataclass(frozen=True)
class ClipWriter:
    """Develops each of a command's bursts or clips into its own output."""

    clips: list[Clip]
    choices: Choices
    out: Path
    suffix: str | None
    guard: Guard
    base: int
    rate: Fraction | None
    on_frame: Callable[[int], None] | None

    def outputs(self) -> list[Path]:
        """A file or a folder for each clip, checked as far as can be with no frame read."""
        out, is_burst = self.out, self.choices.across == "burst"
        names = list(numbered((clip.name for clip in self.clips), joiner="-", files=True))
        named_as_file = is_burst or out.suffix.lower() in DEPTHS.keys() | VIDEO_SUFFIXES
        if named_as_file and names_one_file(out, len(names), "bursts" if is_burst else "clips"):
            outputs = [out]
        elif is_burst or ending(self.suffix).lower() in CODECS:
            outputs = [out / f"{name}{ending(self.suffix)}" for name in names]
        else:
            check_output(f"frame{ending(self.suffix)}", bits=self.choices.depth)
            return [out] if len(names) == 1 else [out / name for name in names]
        for output in outputs:
            if is_burst:
                check_output(output, bits=self.choices.depth)
            elif output.suffix.lower() in CODECS:
                check_video(output, self.choices.depth)
            else:
                raise IspError(
                    f"{output}: a clip cannot be written as {output.suffix}; name a folder, or "
                    f"a video: {', '.join(CODECS)} (for one picture, use --burst)"
                )
            self.guard.spare_inputs(output)
        return outputs

    def burst(self, clip: Clip, output: Path) -> Developed:
        self.guard.check(output)
        frames = clip_frames(clip, self.choices.reader)
        picture, pipeline, total = merged(frames, self.choices, output.suffix.lower(), self.base)
        write(output, with_remaining_noise(picture, pipeline, output), bits=self.choices.depth)
        notes = picture.camera.notes + on_unused_format(self.suffix, output)
        return Developed(clip.path, output, pipeline, notes, frames=total)

    def sequence(self, clip: Clip, output: Path) -> Developed:
        """What was developed before a bad frame is kept, and counted beside the error."""
        choices, is_video = self.choices, output.suffix.lower() in CODECS and not output.is_dir()
        if is_video:
            self.guard.check(output)
            choices = replace(choices, depth=check_video(output, choices.depth))
        suffix = output.suffix if is_video else ending(self.suffix)
        first, pipeline, ready = planned(clip_frames(clip, choices.reader), choices, suffix.lower())
        rate = self.rate or stated_rate(first) or _USUAL_RATE
        sound, remarks = self._sound(clip, first, output.suffix.lower() if is_video else None)
        remarks += self._on_rate(first, output if is_video else None)
        notes, done, earlier = first.camera.notes, 0, identity(output)
        del first

        def pictures() -> Iterator[Frame]:
            nonlocal done, notes
            for picture in pipeline.run_sequence(ready):
                notes = picture.camera.notes
                yield picture.with_camera(time=None, duration=None) if self.rate else picture
                del picture  # Free it before the next one is computed.
                done += 1
                if self.on_frame:
                    self.on_frame(done)

        failure = None
        try:
            if is_video:
                write_video(output, pictures(), rate, choices.depth, sound)
            else:
                self._write_frames(clip, output, pictures(), pipeline)
        except IspError as error:
            failure = str(error)
            if is_video and identity(output) == earlier:  # The new video was not kept.
                done = 0
        return Developed(clip.path, output, pipeline, notes + remarks, error=failure, frames=done)

    def _sound(
        self, clip: Clip, first: Frame, suffix: str | None
    ) -> tuple[Sound | None, tuple[str, ...]]:
        """The sound to copy into a video with this suffix, and a note of what is left out."""
        if first.camera.format != "video" or not (sound := Sound.of(clip.path)).tracks:
            return None, ()
        if suffix is None:
            return None, ("its sound is left out, since a folder of frames holds none",)
        if self.rate not in (None, first.camera.frame_rate):
            return None, ("its sound is left out, since --fps changes the speed",)
        held = sound.held_by(suffix)
        lost = [name for index, name in sound.tracks.items() if index not in held.tracks]
        way_out = "" if suffix == ".mkv" else "; write .mkv"
        note = f"its {' and '.join(lost)} sound is left out, since {suffix} cannot hold it{way_out}"
        return held, (note,) if lost else ()

    def _on_rate(self, first: Frame, video: Path | None) -> tuple[str, ...]:
        """Notes on the options and the times of a `video`, or of a folder if that is None."""
        if video is None:
            return (no_effect("--fps", "a folder of frames has no rate"),) if self.rate else ()
        notes, rate = on_unused_format(self.suffix, video), self.rate or stated_rate(first)
        if rate is None and first.camera.time is None:
            notes += (f"no frame rate is stated; assumed {_USUAL_RATE} a second; set --fps",)
        elif rate and rate > _MATROSKA_TICKS and video.suffix.lower() == ".mkv":
            notes += (".mkv rounds times to milliseconds, too coarse for this rate; write .mov",)
        return notes

    def _write_frames(
        self, clip: Clip, folder: Path, pictures: Iterator[Frame], pipeline: Pipeline
    ) -> None:
        paths: Iterable[Path]
        if clip.is_one_file:
            paths = (folder / f"{clip.name}_{index:06}{ending(self.suffix)}" for index in count())
        else:
            paths = in_folder(clip.files, folder, self.suffix)
            for path in paths:  # Now, and not after an hour's work.
                self.guard.check(path)
        names, written = iter(paths), []
        for picture in pictures:
            self.guard.check(path := next(names))
            write(path, with_remaining_noise(picture, pipeline, path), bits=self.choices.depth)
            written.append(path)
            del picture
        own_names = rf"{re.escape(clip.name)}_[0-9]{{6,}}" if clip.is_one_file else None
        self.choices.reader.say(self.guard.clear_stale(written, own_names))
