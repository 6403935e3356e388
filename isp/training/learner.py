"""One step of learning: the loss, the optimiser, and the state that a checkpoint keeps."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from isp.files import write_atomically
from isp.training.examples import Example
from isp.training.network import SHAPES, JointNetwork, Shape, stored_weights
from noise_models import IspError
from stages.core.threads import get_threads
from stages.demosaic.joint_network import JOINT
from stages.networks.file import NetworkFile

_CHECKPOINT_FORMAT = 1
_MUON_RATE, _ADAM_RATE, _MOMENTUM, _DECAY = 0.006, 0.002, 0.95, 0.05
#: Errors below this mean square (40 dB) count for little, or flat patches would take all effort.
_GOOD_ENOUGH = 1e-4
_BLOCK = 8
_GAMMA = 2.2
#: This share of a pixel's brightness hides errors in its darkest channel.
_FLARE = 0.01
#: Single pixels are judged on a curve with a shorter toe, which is closer to a display's.
_PIXEL_TOE = 0.4


class Learner:
    """A network and its optimiser: Muon for the hidden convolutions, Adam for the outer two."""

    def __init__(self, shape: Shape, seed: int = 0) -> None:
        torch.set_num_threads(get_threads())
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            self.network = JointNetwork(shape).to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._has_bfloat16 = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
        outer = [self.network.head.weight, self.network.tail.weight]
        self._hidden = [w for w in self.network.parameters() if all(w is not o for o in outer)]
        self._momenta = [torch.zeros_like(weight) for weight in self._hidden]
        self._adam = torch.optim.Adam(outer, _ADAM_RATE, betas=(0.9, 0.99))

    @classmethod
    def starting(cls, file: NetworkFile | None, name: str | None, seed: int) -> "Learner":
        """The network called `name`, or else the file's own, with the weights of the file."""
        if file is None:
            return cls(SHAPES[name or JOINT], seed)
        try:
            weights = stored_weights(file)
            learner = cls(SHAPES[name] if name else Shape.of(weights), seed)
            learner.network.take(weights)
        except (KeyError, RuntimeError):
            wanted = f"{name} has" if name else "isp train makes"
            raise IspError(
                f"{file}: has other layers than {wanted}; start from shipped or nothing"
            ) from None
        return learner

    def step(self, examples: Sequence[Example], pace: float) -> None:
        """Learn from a batch, at `pace` times the full learning rate."""
        batch = _stacked(examples)
        self.network.half_precision = self._has_bfloat16
        self.network.zero_grad()
        _loss(self.network(batch.planes, batch.sigma, batch.knee), batch).backward()
        if not torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0).isfinite():
            return
        self._adam.param_groups[0]["lr"] = pace * _ADAM_RATE
        self._adam.step()
        with torch.no_grad():
            for weight, momentum in zip(self._hidden, self._momenta):
                momentum.lerp_(weight.grad, 1 - _MOMENTUM)
                update = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
                weight.mul_(1 - pace * _MUON_RATE * _DECAY)
                weight.sub_(update.view(weight.shape), alpha=pace * _MUON_RATE)

    @torch.no_grad()
    def score(self, examples: Sequence[Example]) -> float:
        """The mean PSNR of the examples as they are displayed, in dB."""
        self.network.half_precision = False
        errors = []
        for start in range(0, len(examples), 16):
            batch = _stacked(examples[start : start + 16])
            result = self.network(batch.planes, batch.sigma, batch.knee)
            errors.append(_display_error(result, batch.target, batch.matrix, batch.toe))
        return float(-10 * (torch.cat(errors) + 1e-10).log10().mean())

    def save(self, path: Path, course: dict[str, Any]) -> None:
        """Write a checkpoint, with the caller's plain values in `course`."""
        stream = io.BytesIO()
        state = {
            "format": _CHECKPOINT_FORMAT,
            "network": self.network.state_dict(),
            "momenta": self._momenta,
            "adam": self._adam.state_dict(),
            "course": course,
        }
        torch.save(state, stream)
        write_atomically(path, stream.getvalue())

    @classmethod
    def restored(cls, path: Path) -> tuple["Learner", dict[str, Any]]:
        """The learner in a checkpoint, and its `course`."""
        try:
            state = torch.load(path, weights_only=True)
            if state["format"] > _CHECKPOINT_FORMAT:
                raise IspError(f"{path}: is from a newer release; upgrade isp-sim")
            learner = cls(Shape.of(state["network"]))
            learner.network.load_state_dict(state["network"])
            learner._adam.load_state_dict(state["adam"])
            learner._momenta = state["momenta"]
            return learner, state["course"]
        except IspError:
            raise
        except Exception:  # A damaged pickle may raise anything.
            raise IspError(f"{path}: is not a whole checkpoint; delete it to start anew") from None


def _stacked(examples: Sequence[Example]) -> Any:
    """An `Example` of tensors, each with a first axis over the examples."""
    return Example(*(torch.from_numpy(np.stack(part)) for part in zip(*examples)))  # type: ignore[arg-type]


def _loss(result: Tensor, batch: Any) -> Tensor:
    """The log of each patch's error, so that light and heavy noise count alike.

    The error of block means is added. They are taken in linear light, and hold the network to the
    amount of light, which an error after the display curve alone would let it lose.
    """
    fine = _display_error(result, batch.target, batch.matrix, _PIXEL_TOE * batch.toe)
    means, true_means = (functional.avg_pool2d(each, _BLOCK) for each in (result, batch.target))
    coarse = _display_error(means, true_means, batch.matrix, batch.toe)
    return (fine + coarse + _GOOD_ENOUGH).log().mean()


def _display_error(result: Tensor, target: Tensor, matrix: Tensor, toe: Tensor) -> Tensor:
    """Each patch's mean squared error after its matrix and a gamma of 2.2 with a linear toe."""
    white = (1 + toe) ** (1 / _GAMMA) - toe ** (1 / _GAMMA)
    toe = toe + _FLARE * target.mean(1, keepdim=True).clamp(min=0)
    slope = toe ** (1 / _GAMMA - 1) / _GAMMA

    def displayed(image: Tensor) -> Tensor:
        light = (matrix @ image.flatten(2)).view(image.shape)
        above = light.relu()
        return ((above + toe).log() / _GAMMA).exp() + (light - above) * slope

    return ((displayed(result) - displayed(target)) / white).square().mean((1, 2, 3))


def _orthogonalised(matrix: Tensor) -> Tensor:
    """`matrix`, which is wide, with all singular values near 1: five Newton-Schulz steps."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=3.4445)
    return matrix
