"""Reading from an ONNX file how it takes an image, and running it on one of any size."""

from dataclasses import dataclass, replace

import numpy as np

from noise_models import IspError
from stages.core.tiling import Span, spans
from stages.networks.file import NetworkFile, Port, Session
from stages.networks.tiles import over_tiles

_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
#: Networks that halve an image need sides that are multiples of one of these.
_MULTIPLES = (1, 2, 4, 8, 16, 32, 64)
_TILE = 512
_WANTED = (
    "a denoiser takes floats of (1, C, H, W) or (1, H, W, C) with C = 1 or 3, perhaps with sigma "
    "as one more channel or a second input, and returns that image"
)


@dataclass(frozen=True)
class ImageNetwork:
    """A network from a noisy image to a clean one."""

    file: NetworkFile
    image: Port
    #: The input for the noise's standard deviation, if that is a separate one.
    sigma: Port | None
    channels_last: bool
    #: 1 or 3.
    colors: int
    #: Whether the image's last channel is a map of sigma, as in DRUNet.
    sigma_channel: bool
    multiple: int = 1

    @classmethod
    def of(cls, file: NetworkFile) -> "ImageNetwork":
        """Find the first layout that fits the declared inputs and runs on a small image."""
        inputs = file.signature.inputs
        failure = IspError(
            f"{file}: takes {' and '.join(map(str, inputs)) or 'nothing'}; {_WANTED}"
        )
        if len(inputs) > 2 or any(port.type not in _TYPES for port in inputs):
            raise failure
        session, failures = file.open(), []
        for layout in cls._layouts(file, inputs):
            for multiple in (1,) if all(layout._fixed_size) else _MULTIPLES:
                height, width = (side or _MULTIPLES[-1] + multiple for side in layout._fixed_size)
                trial = np.full((layout.colors, height, width), 0.5, np.float32)
                try:
                    layout._run_tile(session, trial, 0.05)
                except IspError as error:
                    problem = error
                else:
                    return replace(layout, multiple=multiple)
            failures.append(problem)
        raise failures[0] if failures else failure

    @classmethod
    def _layouts(cls, file: NetworkFile, inputs: list[Port]) -> list["ImageNetwork"]:
        layouts = []
        for image in inputs:
            if len(image.shape) != 4 or image.shape[0] not in (1, None) or _is_scalar(image):
                continue
            sigma = next((port for port in inputs if port is not image), None)
            for last in (False, True):
                stated = image.shape[3 if last else 1]
                for channels in (stated,) if stated else (3, 1):
                    extra = channels in (2, 4) and sigma is None
                    if channels - extra in (1, 3):
                        layouts.append(cls(file, image, sigma, last, channels - extra, extra))
        # A stated number of channels comes before a guess, and colour before a grey noise map.
        return sorted(layouts, key=lambda each: (each._guessed, -each.colors))

    @property
    def is_blind(self) -> bool:
        return self.sigma is None and not self.sigma_channel

    def run(self, planes: np.ndarray, sigma: float, halo: int) -> np.ndarray:
        """The result for (colors, H, W), in tiles that overlap by `halo` on each side."""
        result = np.empty(planes.shape, np.float32)

        def fill(session: Session, rows: Span, columns: Span) -> None:
            tile = planes[:, rows.seen, columns.seen]
            missing = [
                (0, fixed - side if fixed else -side % self.multiple)
                for side, fixed in zip(tile.shape[1:], self._fixed_size)
            ]
            clean = self._run_tile(session, np.pad(tile, [(0, 0), *missing], "reflect"), sigma)
            result[:, rows.kept, columns.kept] = clean[:, rows.inner, columns.inner]

        rows, columns = (
            self._spans(side, fixed, halo)
            for side, fixed in zip(planes.shape[1:], self._fixed_size)
        )
        over_tiles(self.file, fill, rows, columns)
        if not np.isfinite(result).all():
            raise IspError(f"{self.file}: returned NaN or infinity; check it on images of 0..1")
        return result

    @property
    def _guessed(self) -> bool:
        return self.image.shape[3 if self.channels_last else 1] is None

    @property
    def _fixed_size(self) -> tuple[int | None, ...]:
        return self.image.shape[1:3] if self.channels_last else self.image.shape[2:]

    def _spans(self, length: int, fixed: int | None, halo: int) -> list[Span]:
        if fixed:
            alignment = 8 if fixed % 32 == 0 else 1
            return spans(length, fixed, min(halo, fixed // 4) // alignment * alignment, alignment)
        alignment = max(self.multiple, 16)
        halo = -(-halo // alignment) * alignment
        return spans(length, _TILE + 2 * halo, halo, alignment)

    def _run_tile(self, session: Session, tile: np.ndarray, sigma: float) -> np.ndarray:
        image = (
            np.concatenate([tile, np.full_like(tile[:1], sigma)]) if self.sigma_channel else tile
        )
        image = self._batched(image)
        inputs = {self.image.name: np.ascontiguousarray(image, _TYPES[self.image.type])}
        if self.sigma is not None:
            stated = self.sigma.shape
            like = self._batched(tile[:1]).shape if len(stated) == 4 else (1,) * len(stated)
            shape = [side or usual for side, usual in zip(stated, like)]
            inputs[self.sigma.name] = np.full(shape, sigma, _TYPES[self.sigma.type])
        result = session.run(inputs)
        if result.shape != self._batched(tile).shape or result.dtype.kind != "f":
            raise IspError(
                f"{self.file}: returns {result.dtype} {result.shape} for {image.shape}; {_WANTED}"
            )
        return np.moveaxis(result[0], -1, 0) if self.channels_last else result[0]

    def _batched(self, planes: np.ndarray) -> np.ndarray:
        return (np.moveaxis(planes, 0, -1) if self.channels_last else planes)[None]


def image_network(file: NetworkFile) -> ImageNetwork:
    """The file's layout, which is worked out once and then travels with it."""
    if "layout" not in vars(file):
        vars(file)["layout"] = ImageNetwork.of(file)
    return vars(file)["layout"]


def _is_scalar(port: Port) -> bool:
    return all(side == 1 for side in port.shape[1:])
