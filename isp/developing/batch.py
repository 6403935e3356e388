"""Developing many stills: the next are read, and the last are written, while one is computed."""

import math
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from isp.developing.outputs import Developed, Guard, attempted, on_unused_format
from isp.developing.plan import Choices
from isp.developing.read_ahead import Opened, ReadAhead
from isp.files import Drafts
from isp.formats.writing import prepared
from isp.pipeline import Pipeline
from isp.stopping import uninterrupted
from noise_models import IspError
from stages.core.frame import Frame
from stages.core.strips import chain_in_strips
from stages.core.text import blaming
from stages.core.threads import get_threads

#: Frames that are read ahead hold about this many pixels at most, or else are one. So do the
#: pictures that wait to be written.
_MOST_WAITING_PIXELS = 24_000_000
#: Enough to keep a core busy while the kernels load.
_MOST_READ_AHEAD = 6


@dataclass(frozen=True)
class Batch:
    choices: Choices
    guard: Guard
    suffix: str | None
    steps: bool

    def develop(
        self, sources: Sequence[Path], outputs: Sequence[Path]
    ) -> Generator[Developed, None, None]:
        """The outcomes in order. Files are opened in order too, and one at a time."""
        threads, jobs = get_threads(), deque(zip(sources, outputs))
        reading = ReadAhead(_MOST_WAITING_PIXELS)
        writing: deque[Future[Developed]] = deque()

        def start(source: Path, output: Path) -> tuple[Callable[[], Developed], int]:
            """What is left to do for a file, and how many such may wait while the next runs."""
            frame, warnings = reading.take() if reading else self._open(source, output)
            self.choices.reader.say(warnings)
            with blaming(source):
                frame, planned = self.choices.plan(frame, output.suffix.lower())
            # Beside a denoiser files take little time, and it needs the memory.
            if not jobs or threads == 1 or self.steps or any(s.denoises() for s in planned):
                return self._compute(frame, planned, source, output, alone=True), 0
            for ahead in islice(jobs, len(reading), _MOST_READ_AHEAD):
                reading.ask(partial(self._open, *ahead))
            room = math.ceil(_MOST_WAITING_PIXELS / (frame.height * frame.width))
            return self._compute(frame, planned, source, output, alone=False), min(room, threads)

        with ThreadPoolExecutor(threads + 1, "isp-write") as writers, closing(reading):
            while jobs:
                job = jobs.popleft()
                try:
                    finish, room = start(*job)
                except IspError as error:
                    finish, room = partial(Developed, *job, error=str(error)), 0
                if room:
                    with uninterrupted():  # Otherwise the pool could lose track of a new thread.
                        writing.append(writers.submit(attempted, finish, *job))
                else:  # Its last stages may still have to run. Ctrl-C stops them only here.
                    writing.append(Future())
                    writing[-1].set_result(attempted(finish, *job))
                del finish  # It holds a picture.
                while len(writing) > room or (writing and writing[0].done()):
                    yield writing.popleft().result()

    def _open(self, source: Path, output: Path) -> Opened:
        self.guard.check(output)
        return self.choices.reader.opened(source)

    def _compute(
        self, frame: Frame, planned: Pipeline, source: Path, output: Path, *, alone: bool
    ) -> Callable[[], Developed]:
        """Run the pipeline, and return what is left to do: writing the files.

        If the file is `alone`, nothing is computed meanwhile, so its last stages may run only then.
        """
        step_files = _step_files(output, planned) if self.steps else {}
        for path in step_files.values():
            self.guard.check(path)
        with blaming(source):
            traced = planned.trace(frame) if self.steps else {}
            planned.check(frame)
            result = traced[planned.slots[-1]].frame if traced else chain_in_strips(planned, frame)
        store = prepared(output, result, bits=self.choices.depth, late=alone)
        notes = frame.camera.notes + on_unused_format(self.suffix, output)
        seconds = {slot: step.seconds for slot, step in traced.items()}

        def finish() -> Developed:
            with Drafts() as drafts:
                store(drafts)
                for slot, path in step_files.items():
                    prepared(path, traced[slot].frame, bits=32)(drafts)
                drafts.commit()
            if step_files:
                self.guard.clear_stale(step_files.values(), r"[0-9]{2}_\w+")
            return Developed(source, output, planned, notes, seconds or None)

        return finish


def _step_files(output: Path, pipeline: Pipeline) -> dict[str, Path]:
    files = {}
    for number, slot in enumerate(pipeline.slots, start=1):
        name = "".join(letter if letter.isalnum() else "_" for letter in slot)
        files[slot] = output.with_suffix(".steps") / f"{number:02}_{name}.tif"
    return files
