"""An ONNX file that travels with its contents."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from noise_models import IspError

#: Protobuf's own limit.
_MOST_BYTES = 2**31
_FATAL_ONLY = 4


class Port(NamedTuple):
    """An input or output. A side that the file leaves open is None."""

    name: str
    type: str
    shape: tuple[int | None, ...]

    def __str__(self) -> str:
        return f"{self.name} ({', '.join(str(side or '?') for side in self.shape)})"


class Signature(NamedTuple):
    inputs: list[Port]
    outputs: list[Port]
    metadata: dict[str, str]


class NetworkFile(str):
    """A file's name, with the bytes that the file held when it was named.

    A stage's copies, and its pickles on other machines, therefore never go back to the disk.
    """

    content: bytes
    #: Weights that are stored outside the graph's file, by their path from its folder.
    external: dict[str, bytes]
    digest: str

    @classmethod
    def read(cls, path: object) -> NetworkFile:
        if isinstance(path, NetworkFile):
            return path
        if not isinstance(path, str | os.PathLike):
            raise IspError(f"a network is given by the name of its .onnx file, not {path!r}")
        file = cls(os.fspath(path))
        place = Path(file).expanduser()
        file.content = _content(place)
        names = _external_files(file.content)
        # The rules for Windows paths know both kinds of slash.
        if any(path.anchor or ".." in path.parts for path in map(PureWindowsPath, names)):
            raise IspError(f"{file}: keeps its weights outside its folder; export it as one file")
        file.external = {name: _content(place.parent / name) for name in sorted(names)}
        file.digest = hashlib.sha256(b"".join([file.content, *file.external.values()])).hexdigest()
        return file

    @cached_property
    def signature(self) -> Signature:
        return self.open().signature()

    def open(self, threads: int = 1) -> Session:
        return Session(self, threads)


class Session:
    """A network that is ready to run. Its working memory is freed when it is dropped."""

    def __init__(self, file: NetworkFile, threads: int) -> None:
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.enable_mem_pattern = False  # It would hold a second set of buffers.
        options.log_severity_level = _FATAL_ONLY
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        if file.external:
            buffers = [np.frombuffer(each, np.uint8) for each in file.external.values()]
            options.add_external_initializers_from_files_in_memory(
                list(file.external), buffers, list(map(len, buffers))
            )
        self._name, self._run_options = str(file), onnxruntime.RunOptions()
        self._run_options.log_severity_level = _FATAL_ONLY
        try:
            self._session = onnxruntime.InferenceSession(
                file.content, options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # Its errors share no narrower base.
            raise IspError(
                f"{file}: is not a network that onnxruntime can load ({_brief(error)}); "
                "export it to ONNX again"
            ) from None

    def signature(self) -> Signature:
        inputs, outputs = (
            [
                Port(p.name, p.type, tuple(n if isinstance(n, int) else None for n in p.shape))
                for p in ports
            ]
            for ports in (self._session.get_inputs(), self._session.get_outputs())
        )
        return Signature(inputs, outputs, self._session.get_modelmeta().custom_metadata_map)

    def run(self, inputs: Mapping[str, np.ndarray], output: int = 0) -> np.ndarray:
        """The output with this index."""
        try:
            return np.asarray(self._session.run(None, inputs, self._run_options)[output])
        except Exception as error:
            shapes = " and ".join(str(each.shape) for each in inputs.values())
            raise IspError(
                f"{self._name}: fails on inputs of {shapes} ({_brief(error)}); check its export"
            ) from None

    def stop(self) -> None:
        """Make its run fail after the current layer, and all later runs at once."""
        self._run_options.terminate = True


def _external_files(content: bytes) -> set[str]:
    """The paths of the files in which a network's tensors keep their values."""
    if b"location" not in content:  # Most files have none, and are spared a slow import.
        return set()
    import onnx
    from google.protobuf.message import DecodeError, Message

    try:
        pending: list[Any] = [onnx.load_model_from_string(content)]
    except DecodeError:  # onnxruntime reports that.
        return set()
    paths = set()
    while pending:
        part = pending.pop()
        if not isinstance(part, onnx.TensorProto):
            children = (value for field, value in part.ListFields() if field.message_type)
            for child in children:
                pending += [child] if isinstance(child, Message) else child
        elif part.data_location == part.EXTERNAL:
            paths |= {entry.value for entry in part.external_data if entry.key == "location"}
    return paths


def _content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise IspError(f"{path}: is not a file; name an .onnx file")
        if path.stat().st_size >= _MOST_BYTES:
            raise IspError(f"{path}: is larger than 2 GB; use a smaller network")
        return path.read_bytes()
    except OSError as error:
        raise IspError(f"{path}: cannot be read: {error.strerror}; check the name") from None


def _brief(error: Exception) -> str:
    return " ".join(str(error).rpartition(" : ")[2].split())[:120].rstrip(".")
