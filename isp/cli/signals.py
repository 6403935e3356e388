"""How the command ends on Ctrl-C or `kill`: it unwinds its work, and leaves without a traceback."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from isp.stopping import STOP_SIGNALS

#: Programs such as `timeout` send a signal twice. A repeat this soon would break the cleaning up.
_REPEAT_SECONDS = 1.0
_RETRY_SECONDS = 0.05


class Stop:
    """Turns each of the `STOP_SIGNALS` into a KeyboardInterrupt in the main thread."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._deaf_until = 0.0

    @contextmanager
    def watching(self) -> Iterator[None]:
        """If a signal ends the block, end the process with the shell's status for that signal."""
        heeded = [each for each in STOP_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
        for number in heeded:
            signal.signal(number, self._interrupt)
        sys.unraisablehook = self._retry
        try:
            yield
        except BaseException as error:
            # A library may have turned the interrupt into an error of its own.
            if self.signal and not (isinstance(error, SystemExit) and not error.code):
                for stream in (sys.stdout, sys.stderr):
                    with suppress(OSError, ValueError):
                        stream.flush()
                if programs := sys.modules.get("stages.programs.process"):  # Only if it was used.
                    programs.stop_programs()
                os._exit(128 + self.signal)  # A usual exit would wait for the running tasks.
            raise
        finally:
            for number in heeded:
                signal.signal(number, signal.SIG_DFL)

    def _interrupt(self, number: int, _: object) -> None:
        if monotonic() >= self._deaf_until:
            self.signal, self._deaf_until = number, monotonic() + _REPEAT_SECONDS
            raise KeyboardInterrupt

    def _retry(self, lost: Any) -> None:
        """Python drops an interrupt that lands in a finalizer or a callback, so send it again."""
        if self.signal and issubclass(lost.exc_type, KeyboardInterrupt):
            self._deaf_until = 0.0
            threading.Timer(_RETRY_SECONDS, os.kill, (os.getpid(), self.signal)).start()
        elif not self.signal:
            sys.__unraisablehook__(lost)
