"""An immutable chain of named stages."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
from itertools import count

from isp.names import numbered
from isp.sequence import run_burst, run_sequence
from isp.spellings import also_spelled
from noise_models import NoiseModel
from noise_models.errors import IspError, unknown
from stages.core.frame import Frame
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.strips import run_chain
from stages.denoisers.specs import plain_word


@dataclass(frozen=True)
class Step:
    """The frame in one slot, and how long its stage took."""

    name: str
    frame: Frame
    seconds: float


@dataclass(frozen=True, init=False, repr=False)
class Pipeline:
    """Stages in order. A slot is the place after a stage, and bears its name.

    A repeated name gets a number: two AVTVE stages are "avtve" and "avtve_2".

    Parameters
    ----------
    stages
        In order. A wrong order is refused at once.

    Examples
    --------
    >>> import isp
    >>> from stages import Gamma, Malvar
    >>> isp.Pipeline([Malvar(), Gamma()]).insert(isp.denoiser('tv'), after='demosaic').slots
    ('demosaic', 'tv', 'gamma')
    """

    stages: tuple[Stage, ...]

    def __init__(self, stages: Iterable[Stage]) -> None:
        object.__setattr__(self, "stages", _uniquely_named(stages))
        signal = Signal("mosaic" if takes_mosaic(self.stages) else None)
        for stage in self.stages:
            signal = stage.check(signal)

    @property
    def slots(self) -> tuple[str, ...]:
        return tuple(stage.name for stage in self.stages)

    def slot(self, word: str) -> str:
        """The slot that `word` names, in any case and with hyphens or underscores."""
        alike = [slot for slot in self.slots if plain_word(slot) == plain_word(word)]
        if word not in alike and len(alike) != 1:
            raise unknown("slot", word, self.slots)
        return word if word in alike else alike[0]

    def settled(self, frame: Frame) -> "Pipeline":
        """With whatever its stages measure, such as exposure, fixed as it comes out for `frame`.

        Other frames then get the same treatment. Stages that add or remove noise are not run, so
        give it the clean frame.
        """
        self.check(frame)
        frame = frame.with_noise(None)
        stages = list(self.stages)
        measuring = [i for i, stage in enumerate(self) if stage.measures()]
        done = 0
        for index in measuring:
            quiet = Pipeline(stages[done:index]).without_denoising().without_noise()
            frame, done = run_chain(quiet.stages, frame), index
            if stages[index].role not in frame.camera.skips:
                stages[index] = stages[index].settled(frame)
        return Pipeline(stages)

    def without_noise(self) -> "Pipeline":
        """The pipeline that develops a clean reference: it adds no noise and has no denoisers."""
        return Pipeline(kept for stage in self if (kept := stage.without_noise()) is not None)

    def without_denoising(self) -> "Pipeline":
        """Without denoisers, and with a plain demosaic stage in place of one that denoises."""
        return Pipeline(kept for stage in self if (kept := stage.without_denoising()) is not None)

    def with_noise(self, model: NoiseModel | None, seed: int) -> "Pipeline":
        """With `model`, if given, in the first Capture, and all noise drawn from `seed`."""
        stages = list(self.stages)
        if model is not None:
            sensors = [s for s in stages if s.role == "capture" and hasattr(s, "model")]
            if not sensors:
                raise IspError("the pipeline has no Capture stage to add the noise; put one first")
            stages[self._index(sensors[0].name)] = sensors[0].changed(model=model)
        seeds = count(seed, 1 << 32)  # Two sources with one seed would draw the same numbers.
        return Pipeline(s.reseeded(next(seeds)) if s.adds_noise() else s for s in stages)

    def at_iso(self, iso: float | None) -> "Pipeline":
        """With each stage that has settings by ISO fixed at this one."""
        return Pipeline(stage.at_iso(iso) for stage in self)

    def with_loaded_code(self) -> "Pipeline":
        """With each "file.py:function" loaded now, so that a later edit does not change it."""
        return Pipeline(stage.with_loaded_code() for stage in self)

    def run(self, frame: Frame, until: str | None = None) -> Frame:
        """The frame after the last stage, or after the one named `until`."""
        chosen = self if until is None else self.split(until)[0]
        chosen.check(frame)
        return run_chain(chosen.stages, frame)

    def run_sequence(self, frames: Iterable[Frame], until: str | None = None) -> Iterator[Frame]:
        """One result for each frame of a clip, made as it is asked for.

        Memory does not grow with the clip. Each frame gets its own draw of noise, the first the
        one that `run` gives. What stages measure, such as exposure, changes smoothly, and at once
        at a cut. If `frames` raises an error, the results of the frames before it come first.

        Parameters
        ----------
        frames
            Any iterable of frames of one size and layout.
        until
            The slot to stop at; by default the last.

        Examples
        --------
        >>> import numpy as np
        >>> import isp
        >>> clip = [isp.Frame.from_mosaic(np.full((8, 8), 0.25), "RGGB")] * 3
        >>> [frame.data.shape for frame in isp.presets.still().run_sequence(clip)]
        [(8, 8, 3), (8, 8, 3), (8, 8, 3)]
        """
        chosen = self if until is None else self.split(until)[0]
        return run_sequence(chosen.stages, frames, chosen.check)

    @also_spelled(base="reference")
    def run_burst(
        self, frames: Iterable[Frame], reference: int = 0, until: str | None = None
    ) -> Frame:
        """One result from a burst: the first temporal stage merges all frames into one of them.

        Parameters
        ----------
        frames
            Any iterable of frames of one size and layout. Those after the reference are
            held only one at a time.
        reference
            The number, from 0, of the frame whose view and moment the result shows.
        until
            The slot to stop at, which is that of the temporal stage or a later one.

        Examples
        --------
        >>> import numpy as np
        >>> import isp
        >>> from stages import Capture
        >>> flat = isp.Frame.from_mosaic(np.full((64, 64), 0.25), "RGGB")
        >>> burst = isp.Pipeline([Capture(isp.noise_model("a=0,b=1e-4")), isp.denoiser("merge")])
        >>> bool(burst.run_burst([flat] * 8).data.std() < 0.005)
        True
        """
        chosen = self if until is None else self.split(until)[0]
        return run_burst(chosen.stages, frames, reference, chosen.check)

    def trace(self, frame: Frame) -> dict[str, Step]:
        """Every intermediate frame and timing, by slot."""
        self.check(frame)
        steps = {}
        for stage in self:
            start = time.perf_counter()
            frame = stage(frame)
            steps[stage.name] = Step(stage.name, frame, time.perf_counter() - start)
        return steps

    def check(self, frame: Frame) -> None:
        """Raise, before any pixel work, if a stage could not take what would reach it."""
        if not isinstance(frame, Frame):
            raise IspError(
                f"a pipeline runs on a Frame, not {type(frame).__name__}; "
                "make one with isp.read or Frame.from_mosaic"
            )
        signal = frame.signal
        for stage in self:
            if stage.role not in frame.camera.skips:
                signal = stage.check(signal)

    def insert(
        self, stage: Stage, *, after: str | None = None, before: str | None = None
    ) -> "Pipeline":
        """With `stage` added after or before the named one; with neither, at the end."""
        if after is not None and before is not None:
            raise IspError("insert takes after= or before=, not both")
        index = len(self)
        if after is not None:
            index = self._index(after) + 1
        elif before is not None:
            index = self._index(before)
        # Named last, so that a clash renames the newcomer and no existing slot.
        stage = _uniquely_named([*self.stages, stage])[-1]
        return Pipeline([*self.stages[:index], stage, *self.stages[index:]])

    def replace(self, name: str, stage: Stage) -> "Pipeline":
        """With `stage` in place of the named one.

        The slot keeps its name, unless the new stage is a denoiser or was given a name.
        """
        index = self._index(name)
        (stage,) = _uniquely_named([stage])
        if stage.name == stage.default_name() and stage.without_denoising() is not None:
            stage = stage.named(self.slots[index])
        return Pipeline([*self.stages[:index], stage, *self.stages[index + 1 :]])

    def remove(self, name: str) -> "Pipeline":
        """Without the named stage."""
        index = self._index(name)
        return Pipeline(self.stages[:index] + self.stages[index + 1 :])

    def split(self, slot: str) -> tuple["Pipeline", "Pipeline"]:
        """The stages up to a slot, and those after it."""
        index = self._index(slot) + 1
        return Pipeline(self.stages[:index]), Pipeline(self.stages[index:])

    def __getitem__(self, key: str | int) -> Stage:
        return self.stages[self._index(key) if isinstance(key, str) else key]

    def __contains__(self, item: object) -> bool:
        return item in self.slots or item in self.stages

    def __iter__(self) -> Iterator[Stage]:
        return iter(self.stages)

    def __len__(self) -> int:
        return len(self.stages)

    def __repr__(self) -> str:
        width = max(map(len, self.slots), default=0)
        return "\n".join(["Pipeline", *(f"  {stage.name:{width}}  {stage}" for stage in self)])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(stage.name)}</th>"
            f'<td style="text-align:left"><code>{escape(str(stage))}</code></td></tr>'
            for stage in self
        )
        return f"<table><caption>Pipeline</caption>{rows}</table>"

    def _index(self, name: str) -> int:
        return self.slots.index(self.slot(name))


def takes_mosaic(stages: Iterable[Stage]) -> bool:
    """Whether one of these stages works only on a mosaic."""
    return any(stage.accepts.layout == "mosaic" for stage in stages)


def _uniquely_named(stages: Iterable[Stage]) -> tuple[Stage, ...]:
    given = list(stages)
    for stage in given:
        if not isinstance(stage, Stage):
            hint = f"; write {stage.__name__}()" if isinstance(stage, type) else ""
            raise IspError(f"a pipeline holds instances of Stage, not {stage!r}{hint}")
    names = numbered(stage.name or stage.default_name() for stage in given)
    return tuple(
        stage if name == stage.name else stage.named(name) for stage, name in zip(given, names)
    )
