"""Running a block's program on an array of samples, with a time limit."""

import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from noise_models import IspError
from stages.core.text import blaming
from stages.core.threads import while_wanted
from stages.programs.block_file import BlockFile

_SAMPLE = np.dtype("<u2")
_LAST_LINES, _LAST_BYTES = 3, 400
_POLL_SECONDS = 0.05

_spent = threading.local()
#: By its process id, the temporary folder of each program that is running.
_running: dict[int, Path] = {}


def program_time() -> float:
    """A clock that runs only while a program that this thread has started is running."""
    return getattr(_spent, "seconds", 0.0)


def run_program(block: BlockFile, samples: np.ndarray, values: Mapping[str, object]) -> np.ndarray:
    """What the program writes for (H, W) or (H, W, C) `samples`, in that shape."""
    height, width = samples.shape[:2]
    values = {**values, "width": width, "height": height}
    with blaming(block.path.name), TemporaryDirectory(prefix="isp-block-") as folder:
        block.check_unchanged()
        source, target, log = (Path(folder, name) for name in ("in.raw", "out.raw", "log.txt"))
        source.write_bytes(samples.astype(_SAMPLE).tobytes())
        if hang := block.hangs.get(str(values)):
            raise IspError(hang)
        status = _run(
            block.filled_command(values | {"input": source, "output": target}), block, log
        )
        size = target.stat().st_size if target.is_file() else 0
        if status is None:
            problem = f"took more than {block.timeout:g} s (its file's timeout) and was stopped"
        elif status < 0:
            problem = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        elif status > 0:
            problem = f"ended with status {status}"
        elif size != samples.size * _SAMPLE.itemsize:
            problem = f"wrote {size} bytes in place of {samples.size * _SAMPLE.itemsize}"
        elif (result := np.fromfile(target, _SAMPLE)).max() >= 2**block.bits:
            problem = f"wrote a sample of {result.max()}, which is more than {block.bits} bits"
        else:
            return result.reshape(samples.shape)
        given = ", ".join(f"{name}={value}" for name, value in values.items())
        message = f"the program {problem}, given {given}; {_last_words(log)}"
        if status is None:
            block.hangs[str(values)] = message
        raise IspError(message)


def stop_programs() -> None:
    """Leave no program and no file behind, for a process that ends without waiting for threads."""
    for pid, folder in _running.copy().items():
        _kill(pid)
        shutil.rmtree(folder, ignore_errors=True)


def _run(command: list[str], block: BlockFile, log: Path) -> int | None:
    """The program's exit status, or None if it ran out of time."""
    with log.open("wb") as stream:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                command,
                cwd=block.path.parent,
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                start_new_session=True,  # So that its children can be stopped with it.
            )
        except (OSError, ValueError) as error:
            raise IspError(f"the program cannot be started ({error}); build it here") from None
    _running[process.pid] = log.parent
    # `wait` with a timeout would sleep in steps, and so add up to 50 ms to the program's time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    try:
        waiter.start()
        for _ in while_wanted(count()):
            waiter.join(_POLL_SECONDS)
            seconds = time.perf_counter() - start
            if not waiter.is_alive() or seconds > block.timeout:
                break
        _spent.seconds = program_time() + seconds
        return process.returncode
    finally:
        if process.returncode is None:
            _kill(process.pid)
            process.wait()
        _running.pop(process.pid, None)


def _kill(pid: int) -> None:
    with suppress(OSError):  # It has ended already.
        if os.name == "posix":
            os.killpg(pid, signal.SIGKILL)
        else:
            os.kill(pid, signal.SIGTERM)


def _last_words(log: Path) -> str:
    with log.open("rb") as stream:
        stream.seek(max(log.stat().st_size - _LAST_BYTES, 0))
        lines = stream.read(_LAST_BYTES).decode(errors="replace").splitlines()
    said = " | ".join([line.strip() for line in lines if line.strip()][-_LAST_LINES:])
    return f"its last words: {said}" if said else "it printed nothing"
