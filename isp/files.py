"""Writing files whole or not at all, and never over an input."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from noise_models import IspError

PathLike = str | os.PathLike[str]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path to write to, which becomes `path` if the block raises no error."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a file stands where its folder should be" if blocked else error.strerror
        raise IspError(
            f"{target}: cannot be written: {cause or error}; choose another place"
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with atomic_path(path) as draft:
        draft.write_bytes(data)


def refuse_overwrite(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if `output` is one of `inputs`, under any name."""
    for source in inputs:
        with suppress(OSError):
            if Path(output).samefile(source):
                raise IspError(
                    f"{output}: is an input, and is not overwritten; choose another name"
                )
