"""Running stages on a clip or a burst."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count, groupby, islice

import numpy as np

from isp.sequence_scenes import SceneWatch
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.frame_format import Format
from stages.core.stage import Stage
from stages.core.strips import run_chain
from stages.core.text import printable
from stages.denoisers.temporal.base import TemporalDenoiser

Check = Callable[[Frame], None]


def run_sequence(stages: Sequence[Stage], frames: Iterable[Frame], check: Check) -> Iterator[Frame]:
    """One result for each frame. Each temporal stage draws on the stream before it."""
    stream = _checked(_iterator(frames), check)
    for is_temporal, group in groupby(stages, lambda stage: isinstance(stage, TemporalDenoiser)):
        if is_temporal:
            for stage in group:
                assert isinstance(stage, TemporalDenoiser)
                stream = stage.stream(stream)
        else:
            stream = _frame_by_frame(list(group), stream)
    return stream


def run_burst(
    stages: Sequence[Stage], frames: Iterable[Frame], reference: int, check: Check
) -> Frame:
    """The result for one frame, into which the first temporal stage merges all the others."""
    check_number("reference", reference, 0, whole=True)
    merging = next((stage for stage in stages if isinstance(stage, TemporalDenoiser)), None)
    if merging is None:
        raise IspError(
            "a burst needs a stage that merges it; "
            'add one with pipeline.insert(isp.denoiser("merge"), after="capture")'
        )
    slot = stages.index(merging)
    checked = _checked(_iterator(frames), check)
    return run_chain(stages[slot + 1 :], _merged(stages[:slot], merging, checked, reference))


def _merged(
    before: Sequence[Stage], merging: TemporalDenoiser, frames: Iterator[Frame], reference: int
) -> Frame:
    """The single frames are let go on return, before the later stages need their memory."""
    numbered = enumerate(frames)
    earlier = list(islice(numbered, int(reference) + 1))
    if len(earlier) <= reference:
        raise IspError(
            f"the burst has {len(earlier)} frames, counted from 0, so none is number {reference}"
        )
    index, frame = earlier.pop()
    settled = []  # What the reference measures, such as exposure, holds for all.
    for stage in before:
        settled.append(stage if stage.role in frame.camera.skips else stage.settled(frame))
        frame = _for_frame(settled[-1], index)(frame)
    others = (
        run_chain([_for_frame(stage, index) for stage in settled], other)
        for index, other in chain(earlier, numbered)
    )
    return merging.merged(frame, others)


def _frame_by_frame(given: list[Stage], frames: Iterator[Frame]) -> Iterator[Frame]:
    watch = SceneWatch()
    settled: dict[str, Stage] = {}

    def run(index: int, frame: Frame) -> Frame:
        stages = [stage.at_iso(frame.camera.iso) for stage in given]
        was_merged = frame.noise is not None and frame.noise.shares is not None
        if was_merged and not any(stage.measures(frame.camera) for stage in stages):
            # Nothing here needs watching: its probes are those of the stages before the merge.
            return run_chain([_for_frame(stage, index) for stage in stages], frame)
        if watch.starts_scene(frame):
            settled.clear()
        pending: list[Stage] = []
        frame = watch.with_known_probes(frame)
        for stage in stages:
            if stage.role in frame.camera.skips:
                continue
            if stage.measures(frame.camera):
                frame, pending = run_chain(pending, frame), []
                last = settled.get(stage.name)
                stage = stage.settled(frame) if last is None else stage.following(frame, last)
                settled[stage.name] = stage
            pending.append(_for_frame(stage, index))
            if frame.noise is None and stage.is_random():  # The noise may start here.
                frame, pending = watch.with_known_probes(run_chain(pending, frame)), []
        return run_chain(pending, frame)

    numbers = count()
    for frame in frames:
        yield run(next(numbers), frame)
        del frame  # Free it before the next one is computed.


def _for_frame(stage: Stage, index: int) -> Stage:
    """With a seed for this frame that no other seed's clip shares. Frame 0 keeps the seed."""
    if not index or not stage.is_random():
        return stage
    seed = np.random.SeedSequence([int(getattr(stage, "seed", 0)), index]).generate_state(1)[0]
    return stage.reseeded(int(seed))


def _iterator(frames: Iterable[Frame]) -> Iterator[Frame]:
    if isinstance(frames, str) or not isinstance(frames, Iterable):
        raise IspError(
            f"a sequence is a list or other iterable of frames, not {type(frames).__name__}; "
            "for one frame use run"
        )
    return iter(frames)


def _checked(frames: Iterator[Frame], check: Check) -> Iterator[Frame]:
    def passed(frame: Frame) -> Frame:
        check(frame)
        return frame

    return of_one_format(map(passed, frames))


def of_one_format(frames: Iterable[Frame]) -> Iterator[Frame]:
    """The frames, with an error at one whose size or layout is not that of the first."""
    first, numbers = None, count()
    for frame in frames:  # `enumerate` would keep the last frame alive.
        index = next(numbers)
        source = printable(frame.camera.source)
        name, kind = f"frame {index}" + (f" ({source})" if source else ""), Format.of(frame)
        first = first or (kind, name)
        kind.require_layout(first[0], name, first[1])
        yield frame
        del frame  # Free it before the next one is read.
