"""The frames of a burst or a clip, made ready for the one pipeline that develops them all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from isp.calibration.identity import frame_name
from isp.calibration.reader import Reader
from isp.developing.clip_noise import NoiseFollower
from isp.developing.plan import Choices
from isp.formats.clips import Clip
from isp.formats.dng.held_noise import as_line
from isp.pipeline import Pipeline
from isp.sequence import of_one_format
from noise_models import IspError, PoissonGaussian
from noise_models.model import channel_indices
from stages.core.frame import Frame
from stages.core.text import blaming
from stages.denoisers.temporal.base import TemporalDenoiser
from stages.output.crop import Crop

#: Exposure times or ISOs further apart than this factor are not those of one burst.
_SAME_EXPOSURE = 1.15


def clip_frames(clip: Clip | Iterable[Frame], reader: Reader) -> Iterator[Frame]:
    """Each frame as it is asked for, on one scale. One of another size or layout is refused."""
    return _on_one_scale(of_one_format(_opened(clip, reader)), reader)


def _on_one_scale(frames: Iterator[Frame], reader: Reader) -> Iterator[Frame]:
    """Keep the white level so far where a reader has guessed another from a frame's pixels."""
    held, has_warned = None, False
    for frame in frames:
        own = frame.camera
        guessed = held and {"white", "bits"} & (own.assumed | held.assumed)
        if not (held and guessed and held.white_level and own.white_level) or frame.noise:
            held = own
        elif own.white_level != held.white_level:
            frame = _with_white(frame, held.white_level)
            if "white" in own.assumed - held.assumed and not has_warned:
                has_warned = True
                reader.say(
                    [
                        f"{frame_name(frame)}: clips at {own.white_level:g}, under the clip's "
                        f"white level of {held.white_level:g}, so its highlights are light grey; "
                        f"set --white {own.white_level:g}"
                    ]
                )
        yield frame
        del frame  # Free it before the next one is read.


def _with_white(frame: Frame, white: float) -> Frame:
    """The frame as if it had been read with this white level. It still knows where it clips."""
    camera = frame.camera
    black, tag = (camera.black_level or (0.0,) * 4)[1], camera.noise_profile
    scale = ((camera.white_level or white) - black) / (white - black)
    if isinstance(tag, PoissonGaussian):
        tag = PoissonGaussian(np.multiply(tag.a, scale), np.multiply(tag.b, scale**2))
    return frame.with_data(
        frame.data * np.float32(scale),
        camera=replace(camera, white_level=white, noise_profile=tag),
        gain=min(scale, 1.0) if "white" in camera.assumed else 1.0,
    )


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

    A burst's frames get that frame's noise model. In a clip, the model follows the noise.
    """
    ahead = [frame for _, frame in zip(range(base + 1), frames)]
    if len(ahead) <= base:
        wanted = f"so none is number {base}; check --base" if base else "give at least one"
        raise IspError(f"there are {len(ahead)} frames, counted from 0; {wanted}")
    opened = ahead.pop()
    with blaming(opened.camera.source or f"frame {base}"):
        first, pipeline = _plan(opened, choices, suffix)
    model, notes = first.noise and first.noise.model, first.camera.notes
    follower = None
    if model and choices.across == "sequence":
        follower = NoiseFollower(choices.reader, choices.profile, opened, model)

    def alike(frame: Frame) -> Frame:
        keeps_its_own = frame.noise is not None and choices.profile is None
        if follower and not keeps_its_own:
            follower.follow(frame)
        frame = Crop(*choices.crop)(frame) if choices.crop else frame
        frame = frame.with_camera(notes=notes + follower.notes if follower else notes)
        return frame if keeps_its_own else frame.with_noise(follower.model if follower else model)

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
    for setting, unit in (("exposure_time", "{:g} s"), ("iso", "ISO {:g}")):
        own, usual = getattr(frame.camera, setting), getattr(base.camera, setting)
        if own and usual and max(own / usual, usual / own) > _SAME_EXPOSURE:
            yield (
                f"{frame_name(frame)}: was exposed with {unit.format(own)} and the base frame with "
                f"{unit.format(usual)}, so it may add little; a burst has one exposure"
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
