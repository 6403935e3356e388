"""Writing files whole or not at all, and never over an input.

A file is written as a hidden draft beside its place, and then renamed. Write a draft through
Python's own files, which raise an error after a short write. Some libraries, given a path, do not.
"""

import os
import platform
import re
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Self

from isp.stopping import uninterrupted
from noise_models import IspError

PathLike = str | os.PathLike[str]

#: A draft's name holds its machine and its process, so that a later run can tell if it is in use.
_MACHINE = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_DRAFT = re.compile(rf"\.{_MACHINE}-(\d{{1,9}})-[0-9a-f]{{32}}\.part(\.[^.]*)?")


class Drafts:
    """Files that appear together at `commit`. The end of a `with` block discards all others."""

    def __init__(self) -> None:
        self._targets: dict[Path, Path] = {}
        self._stale: list[Path] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for draft in self._targets:
            with suppress(OSError):
                draft.unlink()

    @contextmanager
    def path(self, path: PathLike) -> Iterator[Path]:
        """A temporary path to write to, in place of `path`."""
        target = Path(path)
        draft = target.parent / f".{_MACHINE}-{os.getpid()}-{uuid.uuid4().hex}.part{target.suffix}"
        with writing_to(target):
            if target.exists() and not target.is_file():
                raise OSError("it is a folder" if target.is_dir() else "it is not an ordinary file")
            target.parent.mkdir(parents=True, exist_ok=True)
            _clear_abandoned_drafts(target.parent.absolute())
            self._targets[draft] = target
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())

    def write(self, path: PathLike, content: str | bytes) -> None:
        """Write bytes, or text as UTF-8."""
        data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        with self.path(path) as draft:
            draft.write_bytes(data)

    def remove(self, paths: Iterable[Path]) -> None:
        """Have `commit` delete these files, which the new ones make stale."""
        self._stale += paths

    def take_over(self, other: "Drafts") -> None:
        self._targets |= other._targets
        self._stale += other._stale
        other._targets, other._stale = {}, []

    def commit(self) -> None:
        with uninterrupted():
            for path in self._stale:
                with writing_to(path):
                    path.unlink(missing_ok=True)
            for draft, target in self._targets.items():
                with writing_to(target):
                    draft.replace(target)
            self._targets, self._stale = {}, []


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` if the block raises no error."""
    with Drafts() as drafts:
        with drafts.path(path) as draft:
            yield draft
        drafts.commit()


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    write_together({Path(path): content})


def write_together(files: Mapping[Path, str | bytes], stale: Iterable[Path] = ()) -> None:
    """Write all `files` and delete the `stale` ones, or after a failure or a stop, do neither."""
    with Drafts() as drafts:
        for path, content in files.items():
            drafts.write(path, content)
        drafts.remove(stale)
        drafts.commit()


@contextmanager
def locked(path: PathLike) -> Iterator[None]:
    """Wait until no other run is changing `path`, and keep others waiting during the block."""
    from filelock import FileLock

    name = os.fsencode(Path(path).name.casefold())
    lock_file = Path(path).parent / f".isp-{zlib.crc32(name):08x}.lock"
    with writing_to(path):
        is_new_folder = not lock_file.parent.exists()
        lock_file.parent.mkdir(parents=True, exist_ok=True)
        held = FileLock(lock_file).acquire()
    with held:
        try:
            yield
        finally:
            with suppress(OSError):  # A run that waits for this file then makes a new one.
                lock_file.unlink()
                if is_new_folder:
                    lock_file.parent.rmdir()  # This fails unless nothing was written.


@contextmanager
def writing_to(path: PathLike) -> Iterator[None]:
    """Turn the system's errors in a block into one line about `path`."""
    try:
        if "\0" in os.fspath(path):
            raise OSError("a name cannot hold a null character")
        yield
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where its folder should be" if blocked else error.strerror
        raise IspError(
            f"{path}: cannot be written: {cause or error}; choose another place"
        ) from error


class Inputs:
    """The files that a command reads, which it recognises under any name."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._identities = set(map(identity, paths)) - {None}

    def __contains__(self, path: PathLike) -> bool:
        return identity(path) in self._identities

    def protect(self, output: PathLike) -> None:
        if output in self:
            raise IspError(f"{output}: is an input, and is not overwritten; choose another name")


def refuse_overwrite(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if `output` is one of `inputs`, under any name."""
    Inputs(inputs).protect(output)


def identity(path: PathLike) -> tuple[int, int] | None:
    """What all names of one file have in common, or None if there is no such file."""
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None


@lru_cache(1024)
def _clear_abandoned_drafts(folder: Path) -> None:
    """Delete the drafts of runs that were killed. A process searches each folder only once."""
    with suppress(OSError):
        for path in folder.glob(".*.part*"):
            if (draft := _DRAFT.fullmatch(path.name)) and _has_ended(int(draft[1])):
                path.unlink(missing_ok=True)


def _has_ended(process: int) -> bool:
    try:
        if os.name == "posix":  # There, signal 0 only asks whether the process exists.
            os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
