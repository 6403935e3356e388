"""Any ONNX network as a denoiser."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from noise_models.errors import IspError, check_number, warn
from stages.core.planes import mix
from stages.core.signal import Signal
from stages.demosaic.joint_network import is_joint
from stages.denoisers.base import Denoiser
from stages.denoisers.color_transform import PARK
from stages.denoisers.flat_patch import Convention, examine
from stages.denoisers.parameters import check_flag, white_level
from stages.networks.file import NetworkFile
from stages.networks.image_network import PACKED, ImageNetwork, image_network
from stages.noise.probe import Probe


@dataclass(frozen=True)
class OnnxDenoiser(Denoiser):
    """Runs a network for white Gaussian noise, such as FFDNet or DRUNet, in any slot or wrapper.

    `isp.denoiser("my_network.onnx")` makes one. The network takes an image of about 0..1, as
    (1, C, H, W) or (1, H, W, C) with 1 or 3 channels, or with the 4 of a packed Bayer mosaic, and
    returns the clean image. The noise's standard deviation, on the same scale, may be one more
    channel or a second input, as a number or a map. A network that takes none is blind: a strength
    below 1 then blends its result with the input, and one above 1 changes nothing.

    Parameters
    ----------
    weights
        The .onnx file. It is read once, and its contents travel with the stage.
    halo
        The pixels by which tiles overlap on each side. No seam shows if it covers the network's
        support radius; more costs time.
    white
        The value of white in the network's input, such as 255.
    residual
        Whether the network returns the noise, which is then subtracted. If neither this nor
        `white` is given, a trial on a flat patch sets them, and a warning says so.
    trained_a, trained_b
        For a packed Bayer network that knows only one noise level: the variance a x + b that it
        was trained for, with x in 0..1. Each plane is scaled so that its noise matches.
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
    white: float = field(default=1.0, kw_only=True)
    residual: bool = field(default=False, kw_only=True)
    trained_a: float = field(default=0.0, kw_only=True)
    trained_b: float = field(default=0.0, kw_only=True)
    digest: str = field(default="", init=False, repr=False)

    on_calling_thread = True

    def __post_init__(self) -> None:
        file = NetworkFile.read(self.weights)
        is_new = file is not self.weights
        object.__setattr__(self, "weights", file)
        object.__setattr__(self, "digest", file.digest)
        super().__post_init__()
        check_number("halo", self.halo, 0, 512, whole=True)
        check_number("white", self.white, 1e-3, 1e6)
        check_flag("residual", self.residual)
        check_number("trained_a", self.trained_a, 0, 1)
        check_number("trained_b", self.trained_b, 0, 1)
        if is_joint(file):
            raise IspError(
                f"{file}: demosaics too, and so has no slot to choose; give it alone, without @, "
                "or in Python as JointDemosaic(weights)"
            )
        if image_network(file).colors != PACKED and (self.trained_a or self.trained_b):
            raise IspError(f"{file}: takes no packed mosaic; leave out trained_a and trained_b")
        if is_new:
            self._examine()

    def default_name(self) -> str:
        return Path(self.weights).name

    def check(self, signal: Signal) -> Signal:
        if self._network.colors == PACKED and (need := signal.unmet(Signal("mosaic"))):
            raise IspError(f"{self.name} needs {need}")
        return signal

    def filter_tracked(
        self, planes: np.ndarray, probe: Probe, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        if self._network.colors != PACKED or probe.cfa is None:
            yield from super().filter_tracked(planes, probe, strengths)
            return
        # Such a network knows real noise, so it gets the true sigma, without a sigma model.
        sigmas = probe.sigma_map(planes)
        if self.trained_a or self.trained_b:
            for strength in strengths:
                gains = self._gains_to_trained_noise(probe, strength)
                yield self._run(gains * planes, gains * sigmas * strength) / gains
            return
        white = white_level(planes, probe.sigma)
        for strength in strengths:
            result = self._run(planes / white, sigmas * (strength / white)) * white
            yield _blended(planes, result, strength) if self._network.is_blind else result

    def filter_each(
        self, planes: np.ndarray, sigma: float, strengths: Sequence[float]
    ) -> Iterator[np.ndarray]:
        if self._network.is_blind:
            result = self.filter(planes, sigma)
            return (_blended(planes, result, strength) for strength in strengths)
        return super().filter_each(planes, sigma, strengths)

    def filter(self, planes: np.ndarray, sigma: float) -> np.ndarray:
        colors, white = self._network.colors, white_level(planes, sigma)
        planes, sigma = planes / white, sigma / white
        if colors == PACKED:
            if len(planes) != PACKED:
                raise IspError(f"{self.name} needs a mosaic; put it before the demosaic stage")
            return mix(PARK, self._run(mix(PARK.T, planes), sigma)) * white
        if len(planes) == colors:
            return self._run(planes, sigma) * white
        # Unless they are RGB, the planes after the first are differences. These are about zero,
        # and so are lifted to grey.
        lifts = [0.0] + [0.0 if len(planes) == 3 else 0.5] * (len(planes) - 1)
        # A mosaic's planes are no colour picture: they are aliased and lie a pixel apart. So a
        # colour network gets each as grey, whose noise is sqrt(3) times as strong in luma.
        greys = [
            self._run(np.stack([plane + lift] * colors), sigma * colors**0.5).mean(axis=0) - lift
            for plane, lift in zip(planes, lifts)
        ]
        return np.stack(greys) * white

    @property
    def _network(self) -> ImageNetwork:
        return image_network(NetworkFile.read(self.weights))

    def _run(self, planes: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
        network = partial(self._network.run, halo=self.halo)
        return Convention(self.white, self.residual).run(network, planes, sigma)

    def _examine(self) -> None:
        stated = Convention(self.white, self.residual)
        found, finding = examine(partial(self._network.run, halo=0), self._network.colors, stated)
        if found != stated:
            vars(self).update(vars(found))
            settings = f"white={found.white:g}, residual={str(found.residual).lower()}"
            warn(f"{self.weights}: {finding}, so it is run as {self.default_name()}({settings})")
        elif finding:
            warn(f"{self.weights}: {finding}; check its export, or give its scale as white=N")

    def _gains_to_trained_noise(self, probe: Probe, strength: float) -> np.ndarray:
        """Solve gain^2 variance = a gain level + b, at each plane's mean level."""
        variances = np.maximum(probe.covariance.diagonal() * strength**2, 1e-14)
        shot = self.trained_a * np.maximum(probe.level.mean(axis=(1, 2)), 1e-4)
        gains = (shot + np.sqrt(shot**2 + 4 * variances * self.trained_b)) / (2 * variances)
        return gains.astype(np.float32)[:, None, None]


def _blended(planes: np.ndarray, result: np.ndarray, strength: float) -> np.ndarray:
    return planes + np.float32(min(strength, 1)) * (result - planes)
