"""A user's own program, such as the C model of a hardware block, as a denoiser."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from noise_models.errors import IspError, check_number, unknown, warn
from stages.core.attributes import attributes
from stages.core.frame import Frame
from stages.core.planes import whole_cells
from stages.core.signal import Signal
from stages.core.stage import Stage
from stages.core.ycbcr import YCbCrFormat
from stages.denoisers.base import Denoiser
from stages.programs.block_file import BlockFile
from stages.programs.process import program_time, run_program

#: A warning is given if the program moves the mean by more than this share of white.
_MOST_SHIFT = 0.02


@dataclass(frozen=True)
class ProgramDenoiser(Denoiser):
    """Runs the program that a block file describes, on whole-number samples as a camera has them.

    `isp.denoiser("bnr.toml(threshold=80)")` makes one. Naming a block file runs its command, so
    name only files that you trust.

    Parameters
    ----------
    block
        The block file. It is read once, together with a digest of the program.
    parameters
        Values for the parameters that the file declares. They are fixed, so tuning and searches
        leave them alone. The others start from the file's defaults.
    strength
        Multiplies the noise if the command has "{sigma}". Otherwise a strength below 1 blends the
        result with the input, and one above 1 does the same as 1.

    Examples
    --------
    >>> import sys
    >>> from pathlib import Path
    >>> import numpy as np
    >>> from stages import ProgramDenoiser
    >>> code = "import shutil, sys; shutil.copy(*sys.argv[1:])"
    >>> command = [sys.executable, "-c", code, "{input}", "{output}"]
    >>> _ = Path("copy.toml").write_text(f"command = {command}\\naccepts = 'luma'\\nbits = 8")
    >>> (255 * ProgramDenoiser("copy.toml").denoise(np.array([[0.201]]), 0.1)).round(2).tolist()
    [[51.0]]
    """

    block: str | os.PathLike[str] | BlockFile
    parameters: Mapping[str, float] = field(default_factory=dict)
    fixed: frozenset[str] = field(default=frozenset(), init=False, repr=False, compare=False)

    _undoes_lift = False  # The result is the program's own, bit for bit.

    def __post_init__(self) -> None:
        is_new = not isinstance(self.block, BlockFile)
        if not isinstance(self.block, BlockFile):
            vars(self).update(block=BlockFile.read(self.block), fixed=frozenset(self.parameters))
        super().__post_init__()
        declared, values = self.file.parameters, {}
        for name in sorted(self.parameters.keys() - declared.keys()):
            raise unknown(f"{self.name} parameter", name, [*declared, "strength"])
        for name, kind in declared.items():
            value = self.parameters.get(name, kind.default)
            # The user must give whole numbers. Values that are interpolated later are rounded.
            whole = kind.is_whole and is_new
            check_number(f"{self.name}: {name}", value, kind.low, kind.high, whole=whole)
            values[name] = round(value) if kind.is_whole else float(value)
        object.__setattr__(self, "parameters", values)

    @property
    def file(self) -> BlockFile:
        """What the block file held when it was named."""
        assert isinstance(self.block, BlockFile)
        return self.block

    @property
    def follows_noise(self) -> bool:
        return self.file.takes_sigma

    def default_name(self) -> str:
        return self.file.path.name

    def check(self, signal: Signal) -> Signal:
        wants_mosaic = self.file.accepts == "mosaic"
        if signal.layout and wants_mosaic != (signal.layout == "mosaic"):
            need = signal.unmet(Signal("mosaic" if wants_mosaic else "rgb"))
            raise IspError(f"{self.name} needs {need}")
        return signal

    def timing_clock(self) -> Callable[[], float]:
        return program_time

    def plane_radius(self) -> int | None:
        return self.file.radius

    def support_radius(self, mosaic: bool = False) -> int | None:
        return super().support_radius()  # The file counts the rows of the mosaic itself.

    def line_samples(self, mosaic: bool = False) -> float | None:
        samples = super().line_samples(mosaic)
        return samples and (samples / 3 if self.file.accepts == "luma" else samples)

    def parameter_ranges(self) -> dict[str, tuple[float, float]]:
        return {
            name: (kind.low, kind.high)
            for name, kind in self.file.parameters.items()
            if name not in self.fixed and kind.low < kind.high
        }

    def tunable(self, frame: Frame) -> dict[str, float]:
        return {name: self.parameters[name] for name in self.parameter_ranges()}

    def with_parameters(self, values: Mapping[str, float]) -> "ProgramDenoiser":
        return self.changed(parameters={**self.parameters, **values})

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        # A grey picture is also the mosaic of a grey scene, so one plane suits every block.
        if len(planes) != 1 and (len(planes) != 3 or self.file.accepts == "mosaic"):
            raise IspError(
                f"{self.name} takes {self.file.accepts}, and cannot be given {len(planes)} planes; "
                "use it without a wrapper"
            )
        if self.file.accepts == "mosaic":
            frame = Frame(planes[0], self.file.cfa)
        else:
            frame = Frame(np.moveaxis(planes, 0, -1) * np.ones(3, np.float32))
        for data in self._results(frame, lambda: sigma, strengths):
            result = np.moveaxis(np.atleast_3d(data), -1, 0)
            yield result if len(planes) == 3 else result.mean(axis=0, keepdims=True)

    def _sweep(self, frame: Frame, strengths: Sequence[float]) -> Iterator[np.ndarray]:
        def sigma() -> float:
            if frame.noise is None:
                raise IspError(f"{self.name} needs {{sigma}}; use frame.with_noise(model)")
            return frame.noise.probe.sigma

        return self._results(frame, sigma, strengths)

    def _results(
        self, frame: Frame, sigma: Callable[[], float], strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        full = None
        for strength in strengths:
            if strength == 0:
                yield frame.data
            elif self.follows_noise:
                yield self._filtered(frame, sigma() * strength)
            else:
                full = self._filtered(frame) if full is None else full
                yield full if strength >= 1 else frame.data + strength * (full - frame.data)

    def _filtered(self, frame: Frame, sigma: float = 0.0) -> np.ndarray:
        """The frame's data, converted to what the program accepts, filtered and converted back."""
        data, accepts = frame.data, self.file.accepts
        if frame.cfa:
            # A mirrored row or column in front gives the Bayer order that the program expects.
            row, column = divmod(frame.cfa.index("R") ^ self.file.cfa.index("R"), 2)
            mosaic = whole_cells(np.pad(data, ((row, 0), (column, 0)), "reflect"))
            return self._run(mosaic, sigma)[row : row + frame.height, column : column + frame.width]
        ycbcr = frame.ycbcr or YCbCrFormat()
        there, back = ycbcr.from_rgb(), ycbcr.to_rgb()
        if frame.ycbcr:
            there, back = back, there
        converts = (accepts == "rgb") == bool(frame.ycbcr)
        data = _mapped(data, *there) if converts else data
        if accepts == "luma":
            data = np.dstack([self._run(data[..., 0], sigma), data[..., 1:]])
        else:
            data = self._run(data, sigma)
        return _mapped(data, *back) if converts else data

    def _run(self, data: np.ndarray, sigma: float) -> np.ndarray:
        file = self.file
        scale, most = file.white - file.black, 2**file.bits - 1
        no_color = 2 ** (file.bits - 1) - scale * 128 / 255
        is_ycbcr = file.accepts == "ycbcr"
        zero = np.array([file.black, no_color, no_color] if is_ycbcr else file.black, np.float32)
        codes = data * scale + zero
        samples = np.rint(codes).clip(0, most)
        told = {"sigma": f"{sigma * scale:.4g}"} if self.follows_noise else {}
        result = run_program(file, samples, {**self.parameters, **told})
        if abs(result.mean() - samples.mean()) > _MOST_SHIFT * scale + sigma * scale:
            warn(f"{self.name}: shifts the level; it must return samples with the same black")
        # Highlights beyond the last code go round the block, so that its slot is not blamed.
        return (result + np.maximum(codes - most, 0) - zero) / scale


def block_files(part: object) -> list[BlockFile]:
    """The block files in a stage, or in a tuple of stages, however deeply they are wrapped."""
    if isinstance(part, BlockFile):
        return [part]
    if isinstance(part, Stage):
        return block_files(list(attributes(part).values()))
    if isinstance(part, tuple | list):
        return [file for each in part for file in block_files(each)]
    return []


def _mapped(pixels: np.ndarray, matrix: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return pixels @ matrix.T.astype(np.float32) + offset.astype(np.float32)
