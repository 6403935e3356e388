"""Fits the regression of `noise_models.estimate_correlated`, in about twelve minutes on one core.

python -m benchmarks.fit_picture_noise DATA    (it holds train/; needs PyTorch)
"""

import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.fft import fft2

from benchmarks.photographs import SIDE, photograph, read_scenes
from noise_models.estimation.picture_regression import WEIGHTS, Layers, predict
from noise_models.estimation.picture_survey import LEAST_POWER, OPPONENT, Survey, ring_means, tiled

PHOTOGRAPHS, HELD_OUT = 12_000, 300
_WIDTH, _STEPS, _BATCH = 64, 18_000, 256
#: Noise on the standardised features, so that the answer rests on no single one.
_JITTER = 0.1
#: A camera leaves more noise beside edges and in some colours, so a denoiser does best when told
#: of more than the mean variance. Chosen on held-out simulated photographs.
CAMERA_MARGIN = 1.4


class Example(NamedTuple):
    """A survey, and the answer that `predict` should give."""

    survey: Survey
    rings: np.ndarray
    curve: np.ndarray

    def targets(self) -> np.ndarray:
        factors = np.log((self.rings + LEAST_POWER) / self.survey.rings).ravel()
        return np.array([[own, *factors] for own in np.log(self.curve / self.survey.curve)])


def scene_paths(data: Path) -> tuple[list[Path], list[Path]]:
    """The scenes to fit on, and every sixth to check on."""
    paths = sorted((data / "train").glob("*.png"))
    return [path for index, path in enumerate(paths) if index % 6], paths[::6]


def example(first: np.ndarray, second: np.ndarray, margin: float = 1.0) -> Example | None:
    """From two square shots in 8 bits, whose difference is noise alone."""
    picture = first / np.float32(255)
    if (survey := Survey.of(picture)) is None:
        return None
    noise = (picture - second / np.float32(255)) @ (OPPONENT.T / np.sqrt(2)).astype(np.float32)
    energy = (tiled(noise) ** 2).mean(axis=(2, 3, 4)).ravel() + LEAST_POWER / 4
    curve = np.array([energy[group].mean() for group in survey.groups])
    rings = ring_means(np.abs(fft2(np.moveaxis(noise, -1, 0), norm="ortho")) ** 2)
    return Example(survey, margin * rings * curve.mean() / energy.mean(), curve / curve.mean())


def examples(scenes: Sequence[np.ndarray], seeds: range) -> Iterator[Example]:
    """Each photograph whole, and a smaller part of it."""
    for seed in seeds:
        shot = photograph(scenes, seed)
        first, second = shot.codes(2 * seed + 1), shot.codes(2 * seed + 2)
        rng = np.random.default_rng(seed + 1)
        side = rng.choice([32, 48, 64, 96, 128, 160, 192])
        top, left = rng.integers(SIDE - side, size=2)
        part = np.s_[top : top + side, left : left + side]
        margin = CAMERA_MARGIN if shot.kind == "camera" else 1.0
        yield from filter(None, (example(first[at], second[at], margin) for at in (..., part)))


def fit(known: Sequence[Example]) -> Layers:
    import torch

    torch.manual_seed(0)
    features = np.concatenate([each.survey.features for each in known])
    mean, spread = features.mean(axis=0), features.std(axis=0)
    inputs = torch.tensor((features - mean) / spread)
    targets = torch.tensor(np.concatenate([each.targets() for each in known]), dtype=torch.float32)
    sizes = inputs.shape[1], _WIDTH, _WIDTH, targets.shape[1]
    first, second, last = linear = [torch.nn.Linear(*pair) for pair in pairwise(sizes)]
    network = torch.nn.Sequential(first, torch.nn.ReLU(), second, torch.nn.ReLU(), last)
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.3)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=_STEPS)
    weights = torch.ones(sizes[-1])
    weights[0] = 4  # The level curve has one output to the spectrum's many.
    for _ in range(_STEPS):
        batch = torch.randint(len(inputs), (_BATCH,))
        answers = network(inputs[batch] + _JITTER * torch.randn(_BATCH, sizes[0]))
        errors = torch.nn.functional.huber_loss(
            answers, targets[batch], reduction="none", delta=0.1
        )
        optimizer.zero_grad()
        (errors * weights).mean().backward()
        optimizer.step()
        schedule.step()
    layers = [torch.vstack([each.weight.T, each.bias]).detach().numpy() for each in linear]
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers


def report(known: Sequence[Example], layers: Layers) -> None:
    """The mean absolute error of the power in each ring, in dB."""
    true = np.array([each.rings for each in known]) + LEAST_POWER
    answers = {
        "flat blocks": [each.survey.rings for each in known],
        "regression": [predict(each.survey, layers)[0] + LEAST_POWER for each in known],
    }
    for name, rings in answers.items():
        errors = np.abs(10 * np.log10(rings / true)).mean(axis=0)
        print(f"{name}: luma {errors[0].round(1)}, chroma {errors[1:].mean(axis=0).round(1)}")


def save(layers: Layers) -> None:
    np.savez(WEIGHTS, format=1, **{f"layer{i}": each for i, each in enumerate(layers)})  # type: ignore[arg-type]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    fitted, held_out = map(read_scenes, scene_paths(Path(sys.argv[1])))
    result = fit(list(examples(fitted, range(PHOTOGRAPHS))))
    report(list(examples(held_out, range(PHOTOGRAPHS, PHOTOGRAPHS + HELD_OUT))), result)
    save(result)
