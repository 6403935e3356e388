"""Timing a denoiser without the one-off costs of compiling and loading its kernels."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from stages.core.frame import Frame
from stages.core.stage import Stage

_SAMPLE = 64

_warm: set[tuple[str, bool]] = set()
_warming = threading.Lock()


def warm_up(denoisers: Iterable[Stage], frames: Iterable[Frame]) -> None:
    """Run each denoiser on a corner of each kind of frame, once in this process.

    Every task passes through here, so none is timed while another holds the compiler.
    """
    kinds = {frame.cfa is None: frame for frame in frames if frame.noise is not None}
    with _warming:
        for denoiser in denoisers:
            for kind, frame in kinds.items():
                if (key := (f"{denoiser.name} {denoiser}", kind)) not in _warm:
                    _warm.add(key)
                    with suppress(Exception):  # The real run fails too, and is reported.
                        denoiser(frame.with_data(frame.data[:_SAMPLE, :_SAMPLE]))


def timed(denoiser: Stage, frame: Frame) -> tuple[Frame, float]:
    """The denoised frame and its seconds. A run that met the compiler after all is repeated."""
    compiled: list[bool] = []
    with on_compile(lambda: compiled.append(True)):
        result = _clocked(denoiser, frame)
    return _clocked(denoiser, frame) if compiled else result


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever a kernel starts or finishes compiling, in any thread."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            notify()

        on_end = on_start

    with event.install_listener("numba:compile", Listener()):
        yield


def _clocked(denoiser: Stage, frame: Frame) -> tuple[Frame, float]:
    clock = denoiser.timing_clock()
    start = clock()
    result = denoiser(frame)
    return result, clock() - start
