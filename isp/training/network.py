"""The network, in PyTorch, and its ONNX file.

No layer has a bias and every other step is homogeneous, so multiplying the three inputs by any
factor multiplies the result by it: the network cannot tell one exposure from another.
"""

import io
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from torch.nn import functional

from noise_models.errors import ignoring_warnings_from
from stages.demosaic.joint_network import FORMAT, FORMAT_KEY, INPUTS, JOINT, JOINT_FAST, RADIUS_KEY
from stages.networks.file import NetworkFile

#: Keeps 0 / 0 away, far below any signal.
_TINY = 1e-18
#: Brings detail and noise to the size of the other features.
_DETAIL_GAIN = 8.0


_LEVELS = ("fine_in", "middle_in", "coarse", "middle_out", "fine_out")


class Shape(NamedTuple):
    """The size of a U-Net of three scales."""

    #: Channels at the fine, middle and coarse scales.
    widths: tuple[int, ...]
    #: Residual blocks at each scale, on the way down and up again.
    depths: tuple[int, ...]
    #: Whether it saves time by simpler inputs, and by repeating values where it enlarges.
    light: bool

    @classmethod
    def of(cls, weights: Mapping[str, Tensor]) -> "Shape":
        widths = (len(weights[f"{name}.weight"]) for name in ("head", "to_middle", "to_coarse"))
        depths = (sum(key.startswith(f"{name}.") for key in weights) // 2 for name in _LEVELS)
        return cls(tuple(widths), tuple(depths), weights["from_middle.weight"].shape[-1] == 1)

    @property
    def support_radius(self) -> int:
        """How many pixels away a value can change the result."""
        blocks = sum(count * step for count, step in zip(self.depths, (2, 4, 8, 4, 2)))
        # A block has two convolutions. The first and last layers are fine, and halving adds 7.
        return 2 * blocks + (2 if self.light else 3) * 2 + 7


#: onnxruntime computes 16 channels at once, so other widths would cost as much as the next one.
SHAPES = {
    JOINT: Shape((32, 48, 64), (2, 2, 2, 2, 2), light=False),
    JOINT_FAST: Shape((16, 32, 32), (1, 1, 2, 1, 2), light=True),
}


class JointNetwork(nn.Module):
    """A U-Net that corrects a bilinear estimate, on a square-root scale.

    It takes the planes R, G, G, B of an RGGB mosaic and their standard deviations, both
    (N, 4, h, w) with h and w multiples of 4, and the knee, (N, 1, 1, 1), below which the scale
    is linear. It gives (N, 3, 2h, 2w).
    """

    bilinear: Tensor
    binomial: Tensor
    opponents: Tensor

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        (fine, middle, coarse), depths = shape.widths, dict(zip(_LEVELS, shape.depths))
        # Checkpoints hold the optimiser's state in the order in which the layers are made here.
        self.head = nn.Conv2d(9, fine, 3, bias=False) if shape.light else _convolution(16, fine)
        self.fine_in = _blocks(fine, depths["fine_in"])
        self.fine_out = _blocks(fine, depths["fine_out"])
        self.middle_in = _blocks(middle, depths["middle_in"])
        self.middle_out = _blocks(middle, depths["middle_out"])
        self.coarse = _blocks(coarse, depths["coarse"])
        self.to_middle = nn.Conv2d(fine, middle, 2, stride=2, bias=False)
        self.to_coarse = nn.Conv2d(middle, coarse, 2, stride=2, bias=False)
        up = partial(nn.Conv2d, kernel_size=1) if shape.light else _transposed_convolution
        self.from_coarse = up(coarse, middle, bias=False)
        self.from_middle = up(middle, fine, bias=False)
        self.tail = _convolution(fine, 12)
        nn.init.zeros_(self.tail.weight)
        taps = torch.tensor([0.25, 0.5, 0.25])
        self.register_buffer("binomial", torch.outer(taps, taps).repeat(16, 1, 1, 1), False)
        self.register_buffer("bilinear", _bilinear_kernel(), False)
        self.register_buffer("opponents", _opponent_kernel(), False)
        #: Whether the U-Net computes in bfloat16, which some processors do twice as fast.
        self.half_precision = False

    def forward(self, planes: Tensor, sigma: Tensor, knee: Tensor) -> Tensor:
        planes, sigma = _padded(planes), _padded(sigma)
        level = planes.abs() + (knee + _TINY)
        scale = level.sqrt()
        roots = planes / scale
        if self.shape.light:
            features = self._light_head(roots, sigma / scale, knee)
        else:
            features = self._features(roots, level, sigma, knee, (planes == 0).to(planes.dtype))
        with torch.autocast("cpu", torch.bfloat16, enabled=self.half_precision):
            correction = self._u_net(features.contiguous(memory_format=torch.channels_last))
        roots = functional.conv2d(roots, self.bilinear) + correction.float()
        size = roots.abs()
        light = roots * (size + (size * size + (4 * knee + _TINY)).sqrt()) * 0.5
        return _interleaved(light)

    def _light_head(self, roots: Tensor, noise: Tensor, knee: Tensor) -> Tensor:
        """The first layer, straight on the inputs. The gain for detail is put into its weights."""
        on_roots, on_noise, on_knee = self.head.weight.split(4, 1)
        on_level = on_roots.mean((1, 2, 3), keepdim=True)
        on_roots = _DETAIL_GAIN * (on_roots - on_level) + on_level / 2
        inputs = torch.cat([roots, noise, knee.sqrt().expand_as(noise[:, :1])], 1)
        return functional.conv2d(inputs, torch.cat([on_roots, _DETAIL_GAIN * on_noise, on_knee], 1))

    def _features(
        self, roots: Tensor, level: Tensor, sigma: Tensor, knee: Tensor, at_black: Tensor
    ) -> Tensor:
        """Detail, local colour, noise, and the share of values that were cut off at black."""
        stacked = torch.cat([roots, level, sigma * sigma, at_black], 1)
        local = functional.conv2d(stacked, self.binomial, groups=16)
        color, level, variance, at_black = local.split(4, 1)
        noise = (variance / level).sqrt() * _DETAIL_GAIN
        clipped = at_black * noise
        return torch.cat(
            [
                (roots[..., 1:-1, 1:-1] - color) * _DETAIL_GAIN,
                functional.conv2d(roots, self.opponents),
                noise[:, :1],
                (noise[:, 1:2] + noise[:, 2:3]) * 0.5,
                noise[:, 3:],
                (clipped[:, 1:2] + clipped[:, 2:3]) * 0.5,
                (clipped[:, :1] + clipped[:, 3:]) * 0.5,
                knee.sqrt().expand_as(noise[:, :1]),
            ],
            1,
        )

    def _u_net(self, features: Tensor) -> Tensor:
        features = features.bfloat16() if self.half_precision else features
        fine = self.fine_in(features if self.shape.light else self.head(features))
        middle = self.middle_in(self.to_middle(fine))
        coarse = self.coarse(self.to_coarse(middle))
        middle = self.middle_out(self._joined(middle, self.from_coarse(coarse)))
        fine = self.fine_out(self._joined(fine, self.from_middle(middle)))
        return functional.conv2d(fine, self.tail.weight / _DETAIL_GAIN, padding=1)

    def _joined(self, skipped: Tensor, enlarged: Tensor) -> Tensor:
        if self.shape.light:
            enlarged = functional.interpolate(enlarged, scale_factor=2)
        elif not self.training:
            # A convolution that changes nothing. After it, onnxruntime keeps its fast layout and
            # fuses each of the following sums into a convolution.
            width = int(enlarged.shape[1])
            enlarged = functional.conv2d(enlarged, torch.ones(width, 1, 1, 1), groups=width)
        return skipped + enlarged

    def to_onnx(self, facts: Mapping[str, object]) -> bytes:
        """The file that `JointDemosaic` runs, with `facts` as its metadata."""
        exported, stream = JointNetwork(self.shape), io.BytesIO()
        exported.load_state_dict(self.state_dict())
        example = torch.ones(1, 4, 8, 8), torch.ones(1, 4, 8, 8), torch.ones(1, 1, 1, 1)
        packed = {2: "half_height", 3: "half_width"}
        # The exporter warns of tracing, and that it is deprecated. The newer one needs onnxscript.
        with ignoring_warnings_from("torch"), ignoring_warnings_from(__name__):
            torch.onnx.export(
                exported.eval(),
                example,
                stream,  # type: ignore[arg-type]
                input_names=list(INPUTS),
                output_names=["rgb"],
                dynamic_axes={"planes": packed, "sigma": packed, "rgb": {2: "height", 3: "width"}},
                opset_version=17,
                do_constant_folding=False,  # It would rename the weights.
                dynamo=False,
            )
        model = onnx.load_from_string(stream.getvalue())
        properties = {FORMAT_KEY: FORMAT, RADIUS_KEY: self.shape.support_radius, **facts}
        onnx.helper.set_model_props(model, {key: str(value) for key, value in properties.items()})
        return model.SerializeToString()

    def take(self, weights: Mapping[str, Tensor]) -> None:
        """Start from these weights. Blocks that they lack change nothing at first."""
        for block in self.modules():
            if isinstance(block, _Residual):
                nn.init.zeros_(block.second.weight)
        self.load_state_dict({**self.state_dict(), **weights})


def stored_weights(file: NetworkFile) -> dict[str, Tensor]:
    """The learnt weights in a file that `to_onnx` made."""
    tensors = onnx.load_from_string(file.content).graph.initializer
    return {
        each.name: torch.tensor(numpy_helper.to_array(each))
        for each in tensors
        if each.name.endswith(".weight")
    }


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = _convolution(width, width), _convolution(width, width)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(self.first(features).relu_())


def _blocks(width: int, count: int) -> nn.Sequential:
    return nn.Sequential(*(_Residual(width) for _ in range(count)))


def _convolution(before: int, after: int) -> nn.Conv2d:
    return nn.Conv2d(before, after, 3, padding=1, bias=False)


def _interleaved(sites: Tensor) -> Tensor:
    """From (N, 12, h, w) to (N, 3, 2h, 2w). onnxruntime does it faster as two transpositions."""
    count, _, height, width = sites.shape
    rows = sites.reshape(-1, 2, height * width).transpose(1, 2).reshape(-1, 2, height, 2 * width)
    return rows.transpose(1, 2).reshape(count, 3, 2 * height, 2 * width)


_transposed_convolution = partial(nn.ConvTranspose2d, kernel_size=2, stride=2)


def _padded(planes: Tensor) -> Tensor:
    return functional.pad(planes, (1, 1, 1, 1), "replicate")


def _opponent_kernel() -> Tensor:
    """From R, G, G, B to smoothed luma and three differences, and to luma's two slopes."""
    smooth, slope = torch.tensor([0.25, 0.5, 0.25]), torch.tensor([-1.0, 0.0, 1.0])
    rows = [
        ((0.125, 0.125, 0.125, 0.125), smooth, smooth),
        ((0.0, 6.0, -6.0, 0.0), smooth, smooth),
        ((3.0, 0.0, 0.0, -3.0), smooth, smooth),
        ((-2.0, 2.0, 2.0, -2.0), smooth, smooth),
        ((1.0, 1.0, 1.0, 1.0), slope, smooth),
        ((1.0, 1.0, 1.0, 1.0), smooth, slope),
    ]
    return torch.stack(
        [torch.einsum("c,y,x->cyx", torch.tensor(mixing), *taps) for mixing, *taps in rows]
    )


def _bilinear_kernel() -> Tensor:
    """From the four planes to R, G and B at each of a cell's four sites."""
    kernel = torch.zeros(3, 2, 2, 4, 3, 3)
    for plane, color in enumerate((0, 1, 1, 2)):
        for y, x, row, column in torch.cartesian_prod(*map(torch.arange, (2, 2, 3, 3))).tolist():
            down = abs(2 * (row - 1) + plane // 2 - y)
            across = abs(2 * (column - 1) + plane % 2 - x)
            if color == 1:
                weight = {0: 1.0, 1: 0.25}.get(down + across, 0.0)
            else:
                weight = max(1 - down / 2, 0) * max(1 - across / 2, 0)
            kernel[color, y, x, plane, row, column] = weight
    return kernel.reshape(12, 4, 3, 3)
