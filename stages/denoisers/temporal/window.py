"""How a merge keeps the frames around the present one: in memory, or on disk if they are large."""

import pickle
import tempfile
import weakref
from functools import cached_property

from noise_models import IspError, NoiseModel
from stages.core.frame import Frame
from stages.core.metadata import Camera
from stages.core.stage import Stage
from stages.denoisers.temporal.layers import Layers
from stages.noise.memo import Memo

#: Windows with more bytes of pixels go to disk. In memory they would take four times as much.
MOST_BYTES_IN_MEMORY = 150_000_000


class InMemory:
    """A frame, and its layers once they have been asked for."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    @cached_property
    def layers(self) -> Layers:
        return Layers.of(self.frame)


class OnDisk:
    """A frame in a temporary file with no name. It is read again each time it is asked for.

    The frame is saved with its noise, because that holds the pixels as they were captured.
    """

    def __init__(self, frame: Frame) -> None:
        #: The small objects stay in memory: frames share them, and a user's may not be picklable.
        self._shared: list[object] = []
        shared = self._shared

        class Saver(pickle.Pickler):
            def persistent_id(self, value: object) -> int | None:
                if not isinstance(value, Stage | NoiseModel | Memo | Camera):
                    return None
                shared.append(value)
                return len(shared) - 1

        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
            weakref.finalize(self, self._file.raw.close)
            Saver(self._file, pickle.HIGHEST_PROTOCOL).dump(frame)
            self._file.flush()
        except OSError as error:
            raise IspError(
                f"large frames wait in the temporary folder to be merged, which failed: "
                f"{error.strerror}; set TMPDIR to a folder with room, or use the denoiser temporal"
            ) from error

    @property
    def frame(self) -> Frame:
        shared = self._shared

        class Loader(pickle.Unpickler):
            def persistent_load(self, index: int) -> object:
                return shared[index]

        self._file.seek(0)
        return Loader(self._file).load()

    @property
    def layers(self) -> Layers:
        return Layers.of(self.frame)
