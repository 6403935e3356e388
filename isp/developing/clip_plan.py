"""The frames of a burst or a clip, made ready for the one pipeline that develops them all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from isp.calibration.reader import Reader
from isp.developing.plan import Choices
from isp.formats.clips import Clip
from isp.formats.dng.held_noise import as_line
from isp.pipeline import Pipeline
from isp.sequence import of_one_format
from isp.text import blaming, printable
from noise_models import IspError, PoissonGaussian
from noise_models.model import channel_indices
from stages.core.frame import Frame
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.output.crop import Crop

#: Exposure times further apart than this factor are not those of one burst.
_SAME_EXPOSURE = 1.15


def clip_frames(clip: Clip | Iterable[Frame], reader: Reader) -> Iterator[Frame]:
    """Each frame as it is asked for. One that is unlike the first is refused by name."""
    return of_one_format(_opened(clip, reader))


def _opened(clip: Clip | Iterable[Frame], reader: Reader) -> Iterator[Frame]:
    if not isinstance(clip, Clip):
        for frame in clip:
            if not isinstance(frame, Frame):
                raise IspError(
                    f"a clip holds frames or files, not {type(frame).__name__}; "
                    "wrap an array with Frame.from_mosaic or Frame.from_rgb"
                )
            yield reader.open(frame)
    elif clip.is_one_file:
        yield from reader.frames(clip.path)
    else:
        if gaps := clip.gaps():
            reader.say([gaps])
        yield from reader.each(clip.files)


def planned(
    frames: Iterator[Frame], choices: Choices, suffix: str | None, base: int = 0
) -> tuple[Frame, Pipeline, Iterator[Frame]]:
    """The frame numbered `base`, the pipeline that is planned for it, and all frames in order.

    All get that frame's noise model, so that it is measured through the pipeline only once.
    """
    ahead = [frame for _, frame in zip(range(base + 1), frames)]
    if len(ahead) <= base:
        wanted = f"so none is number {base}; check --base" if base else "give at least one"
        raise IspError(f"there are {len(ahead)} frames, counted from 0; {wanted}")
    opened = ahead.pop()
    with blaming(opened.camera.source or f"frame {base}"):
        first, pipeline = _plan(opened, choices, suffix)
    model, notes = first.noise and first.noise.model, first.camera.notes

    def alike(frame: Frame) -> Frame:
        frame = Crop(*choices.crop)(frame) if choices.crop else frame
        frame = frame.with_camera(notes=notes)
        keeps_its_own = frame.noise is not None and choices.profile is None
        return frame if keeps_its_own else frame.with_noise(model)

    return first, pipeline, chain(map(alike, iter(ahead)), iter([first]), map(alike, frames))


def _plan(frame: Frame, choices: Choices, suffix: str | None) -> tuple[Frame, Pipeline]:
    """A clip that was not asked to be denoised is developed even if its noise is unknown."""
    try:
        return choices.plan(frame, suffix)
    except IspError:
        if choices.across != "sequence" or choices.denoise:
            raise
    frame, pipeline = replace(choices, across=None).plan(frame, suffix)
    note = "the noise could not be estimated, so nothing is denoised; give --profile"
    return frame.with_camera(notes=(*frame.camera.notes, note)), pipeline


def merged(
    frames: Iterator[Frame], choices: Choices, suffix: str | None, base: int
) -> tuple[Frame, Pipeline, int]:
    """Merge a burst. Return its picture, the pipeline that made it, and the number of frames."""
    first, pipeline, burst = planned(frames, choices, suffix, base)
    count = 0

    def counted() -> Iterator[Frame]:
        nonlocal count
        for frame in burst:
            choices.reader.say(_exposure_warnings(frame, first))
            count += 1
            yield frame

    if not any(isinstance(stage, TemporalDenoiser) for stage in pipeline):
        raise IspError("--until stops before the frames are merged; name merge or a later slot")
    result = pipeline.run_burst(counted(), base)
    note = f"merged {count} frames into frame {base}" if count > 1 else "one frame is no burst"
    return result.with_camera(notes=(*first.camera.notes, note)), pipeline, count


def _exposure_warnings(frame: Frame, base: Frame) -> Iterator[str]:
    own, usual = frame.camera.exposure_time, base.camera.exposure_time
    if own and usual and max(own / usual, usual / own) > _SAME_EXPOSURE:
        yield (
            f"{printable(frame.camera.source or 'a frame')}: was exposed for {own:g} s and the "
            f"base frame for {usual:g} s, so it adds little; a burst has one exposure"
        )


def with_remaining_noise(frame: Frame, pipeline: Pipeline, output: Path) -> Frame:
    """For a DNG, give the frame a model of the noise that typically remains after merging."""
    noise = frame.noise
    if output.suffix.lower() != ".dng" or noise is None or not noise.history or not frame.is_raw:
        return frame
    stages = [pipeline[slot] for slot in noise.history if slot in pipeline]
    line = as_line(noise.model)
    if line is None or not all(
        isinstance(stage, TemporalDenoiser) or stage.role in ("capture", "defects")
        for stage in stages
    ):
        return frame
    plain = frame.with_noise(line)
    assert plain.noise is not None
    ratios = np.square(noise.quick_sigma(frame) / np.maximum(plain.noise.quick_sigma(frame), 1e-12))
    by_colour: list[list[float]] = [[], [], []]
    for channel, index in channel_indices(ratios, frame.cfa):
        by_colour[channel].append(float(np.median(ratios[index])))
    left = [np.mean(shares) for shares in by_colour]
    remaining = PoissonGaussian(np.multiply(line.a, left), np.multiply(line.b, left))
    return frame.with_camera(noise_profile=None).with_noise(remaining)
