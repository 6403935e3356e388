"""Reading from an ONNX file how it takes an image, and running it on one of any size."""

import re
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
    "a denoiser takes floats of (1, C, H, W) or (1, H, W, C) with C = 1, 3 or 4, perhaps with "
    "sigma as one more channel or a second input, and returns that image"
)
#: The colours of a packed Bayer mosaic: R, G, G, B.
PACKED = 4
#: An axis that is no longer than this holds channels, and not rows or columns.
_MOST_CHANNELS = 8
#: The name of an input or output that describes the noise, and is not the image.
_ABOUT_NOISE = re.compile(r"sigma|std|var|level|(?<!de)noise(?!d|.?im|.?in)", re.IGNORECASE)


@dataclass(frozen=True)
class ImageNetwork:
    """A network from a noisy image to a clean one."""

    file: NetworkFile
    image: Port
    #: The input for the noise's standard deviation, if that is a separate one.
    sigma: Port | None
    channels_last: bool
    #: 1, 3 or `PACKED`.
    colors: int
    #: Whether the image's last channel is a map of sigma, as in DRUNet.
    sigma_channel: bool
    multiple: int = 1
    #: The index of the output that is the image.
    output: int = 0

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
                    layout._run_tile(session, trial, trial / 10)
                except IspError as error:
                    problem = error
                else:
                    return replace(layout, multiple=multiple)
            failures.append(problem)
        raise failures[0] if failures else failure

    @classmethod
    def _layouts(cls, file: NetworkFile, inputs: list[Port]) -> list["ImageNetwork"]:
        outputs = file.signature.outputs
        output = outputs.index(min(outputs, key=_is_about_noise))
        layouts = []
        for image in sorted(inputs, key=_is_about_noise):
            if len(image.shape) != 4 or image.shape[0] not in (1, None) or _is_scalar(image):
                continue
            sigma = next((port for port in inputs if port is not image), None)
            for last, channels in _channel_axes(image):
                for extra in (True, False) if sigma is None else (False,):
                    if (colors := channels - extra) in (1, 3, PACKED):
                        layouts.append(cls(file, image, sigma, last, colors, extra, output=output))
        # The image's name counts first. After that, colour comes before a grey noise map.
        return sorted(layouts, key=lambda each: (_is_about_noise(each.image), each.colors == 1))

    @property
    def is_blind(self) -> bool:
        return self.sigma is None and not self.sigma_channel

    def run(self, planes: np.ndarray, sigma: float | np.ndarray, halo: int) -> np.ndarray:
        """The result for (colors, H, W), in tiles that overlap by `halo` on each side."""
        result = np.empty(planes.shape, np.float32)
        sigmas = np.broadcast_to(np.float32(sigma), planes.shape)

        def fill(session: Session, rows: Span, columns: Span) -> None:
            tiles = [each[:, rows.seen, columns.seen] for each in (planes, sigmas)]
            missing = [
                (0, fixed - side if fixed else -side % self.multiple)
                for side, fixed in zip(tiles[0].shape[1:], self._fixed_size)
            ]
            padded = (np.pad(tile, [(0, 0), *missing], "reflect") for tile in tiles)
            clean = self._run_tile(session, *padded)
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
    def _fixed_size(self) -> tuple[int | None, ...]:
        return self.image.shape[1:3] if self.channels_last else self.image.shape[2:]

    def _spans(self, length: int, fixed: int | None, halo: int) -> list[Span]:
        if fixed:
            alignment = 8 if fixed % 32 == 0 else 1
            return spans(length, fixed, min(halo, fixed // 4) // alignment * alignment, alignment)
        alignment = max(self.multiple, 16)
        halo = -(-halo // alignment) * alignment
        return spans(length, _TILE + 2 * halo, halo, alignment)

    def _run_tile(self, session: Session, tile: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
        sigma_map = sigmas.mean(axis=0, keepdims=True)
        image = self._batched(np.concatenate([tile, sigma_map]) if self.sigma_channel else tile)
        inputs = {self.image.name: np.ascontiguousarray(image, _TYPES[self.image.type])}
        if (port := self.sigma) is not None:
            sigma = self._batched(sigmas) if len(port.shape) == 4 else sigmas.mean(dtype=float)
            usual = self._batched(sigma_map).shape if sigma.ndim else (1,) * len(port.shape)
            shape = [stated or side for stated, side in zip(port.shape, usual)]
            single = tuple(axis for axis in range(sigma.ndim) if shape[axis] != sigma.shape[axis])
            sigma = sigma.mean(axis=single, dtype=float, keepdims=True)
            value = sigma**2 if "var" in port.name.lower() else sigma
            inputs[port.name] = np.full(shape, value, _TYPES[port.type])
        result = session.run(inputs, self.output)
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


def _is_about_noise(port: Port) -> bool:
    return bool(_ABOUT_NOISE.search(port.name))


def _channel_axes(image: Port) -> list[tuple[bool, int]]:
    """Whether the channels may come last, and their number. Only open sides are guessed."""
    sides = [(False, image.shape[1]), (True, image.shape[3])]
    stated = [(last, side) for last, side in sides if side and side <= _MOST_CHANNELS]
    return stated or [(last, n) for n in (3, 1, 4) for last, side in sides if side is None]
