"""Reading the next files in a thread of their own, as far as memory allows."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from stages.core.frame import Frame
from stages.core.threads import thread_limit

#: A frame, and the warnings about it. The thread that takes the frame gives them.
Opened = tuple[Frame, list[str]]


class ReadAhead:
    """Reads frames in the order asked for, and pauses while `most_pixels` are waiting."""

    def __init__(self, most_pixels: int) -> None:
        self._room, self._closed = most_pixels, False
        self._changed = threading.Condition()
        self._thread = ThreadPoolExecutor(1, "isp-read")
        self._asked: deque[Future[Opened]] = deque()

    def __len__(self) -> int:
        return len(self._asked)

    def ask(self, read: Callable[[], Opened]) -> None:
        self._asked.append(self._thread.submit(self._when_there_is_room, read))

    def take(self) -> Opened:
        """Return the oldest frame with its warnings, or raise the error of its reading."""
        frame, warnings = self._asked.popleft().result()
        self._add_room(frame.height * frame.width)
        return frame, warnings

    def close(self) -> None:
        self._closed = True
        self._add_room(0)
        self._thread.shutdown()

    def _when_there_is_room(self, read: Callable[[], Opened]) -> Opened:
        with self._changed:
            self._changed.wait_for(lambda: self._room > 0 or self._closed)
        if self._closed:
            raise CancelledError
        with thread_limit(1):
            frame, warnings = read()
        self._add_room(-frame.height * frame.width)
        return frame, warnings

    def _add_room(self, pixels: int) -> None:
        with self._changed:
            self._room += pixels
            self._changed.notify()
