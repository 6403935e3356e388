"""Ctrl-C and the signals that ask a program to end."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

#: Ctrl-C, `kill` and a closed terminal. Windows lacks the last.
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back these signals until a short block has ended."""
    received: list[int] = []

    def deliver() -> None:
        if received:
            signal.raise_signal(received[0])

    with ExitStack() as stack:
        stack.callback(deliver)
        # Python interrupts only the main thread.
        for number in STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ():
            if (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN):
                stack.callback(signal.signal, number, handler)
                signal.signal(number, lambda number, _: received.append(number))
        yield
