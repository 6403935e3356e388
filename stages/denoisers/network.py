"""Any ONNX network as a denoiser."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from noise_models.errors import IspError, check_number
from stages.core.planes import mix
from stages.demosaic.joint_network import is_joint
from stages.denoisers.base import Denoiser
from stages.denoisers.color_transform import PARK
from stages.denoisers.parameters import white_level
from stages.networks.file import NetworkFile
from stages.networks.image_network import ImageNetwork, image_network


@dataclass(frozen=True)
class OnnxDenoiser(Denoiser):
    """Runs a network for white Gaussian noise, such as FFDNet or DRUNet, in any slot or wrapper.

    `isp.denoiser("my_network.onnx")` makes one. The network takes an image of about 0..1, as
    (1, C, H, W) or (1, H, W, C) with 1 or 3 channels, and returns the clean image. The noise's
    standard deviation, on the same scale, may be one more channel or a second input, as a number
    or a map. A network that takes none is blind: a strength below 1 then blends its result with
    the input, and one above 1 changes nothing.

    Parameters
    ----------
    weights
        The .onnx file. It is read once, and its contents travel with the stage.
    halo
        The pixels by which tiles overlap on each side. No seam shows if it covers the network's
        support radius; more costs time.
    strength
        Multiplies the standard deviation that the network is told of.

    Attributes
    ----------
    digest
        The SHA-256 of the weights, by which a study knows its stored results.

    Examples
    --------
    A 3x3 mean stands in for a trained network:

    >>> import numpy as np, onnx, onnx.parser
    >>> from stages import OnnxDenoiser
    >>> text = '''<ir_version: 8, opset_import: ["": 17]>
    ... mean (float[1, 3, h, w] x) => (float[1, 3, h, w] y) {
    ...     y = AveragePool <kernel_shape = [3, 3], pads = [1, 1, 1, 1]> (x) }'''
    >>> onnx.save(onnx.parser.parse_model(text), "mean.onnx")
    >>> noisy = np.random.default_rng(0).normal(0.5, 0.09, (99, 99, 3))
    >>> print(f"{OnnxDenoiser('mean.onnx').denoise(noisy, 0.09).std():.2f}")
    0.03
    """

    weights: str | os.PathLike[str]
    halo: int = 64
    digest: str = field(default="", init=False, repr=False)

    on_calling_thread = True

    def __post_init__(self) -> None:
        file = NetworkFile.read(self.weights)
        object.__setattr__(self, "weights", file)
        object.__setattr__(self, "digest", file.digest)
        super().__post_init__()
        check_number("halo", self.halo, 0, 512, whole=True)
        if is_joint(file):
            raise IspError(
                f"{file}: demosaics too, and so has no slot to choose; give it alone, without @, "
                "or in Python as JointDemosaic(weights)"
            )
        image_network(file)

    def default_name(self) -> str:
        return Path(self.weights).name

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        if not self._network.is_blind:
            yield from super().filter_each(planes, sigma, strengths)
            return
        change = self.filter(planes, sigma) - planes
        for strength in strengths:
            yield planes + np.float32(min(strength, 1)) * change

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        if len(planes) == 4:  # A mosaic's planes, which the network knows better as colours.
            return mix(PARK, self._filter_colors(mix(PARK.T, planes), sigma))
        if len(planes) == 3:
            return self._filter_colors(planes, sigma)
        # Planes after the first are differences, which are about zero, and so are lifted to grey.
        lifts = np.float32([0] + [0.5] * (len(planes) - 1))[:, None, None]  # type: ignore[arg-type, index]
        return self._filter_colors(planes + lifts, sigma) - lifts

    @property
    def _network(self) -> ImageNetwork:
        return image_network(NetworkFile.read(self.weights))

    def _filter_colors(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        network, white = self._network, np.float32(white_level(planes, sigma))

        def run(channels: list[int], told: float = sigma) -> np.ndarray:
            return network.run(planes[channels] / white, float(told / white), self.halo) * white

        if network.colors == 1:
            return np.concatenate([run([index]) for index in range(len(planes))])
        if len(planes) == 3:
            return run([0, 1, 2])
        if len(planes) == 4:
            (red, green, blue), other = run([0, 1, 3]), run([0, 2, 3])
            return np.stack([(red + other[0]) / 2, green, other[1], (blue + other[2]) / 2])
        # Noise that three channels share is sqrt(3) times as strong in luma as independent noise.
        return np.stack([run([i] * 3, sigma * 3**0.5).mean(axis=0) for i in range(len(planes))])
