"""The shipped networks: the tables of docs/networks.md and docs/model-card.md.

    python -m benchmarks.networks DATA_FOLDER [scene] [denoising] [peers] [burst] [speed]

The folder holds kodak24/, saturated/, networks/, bursts/ and full_size/.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import onnxruntime

import isp
from benchmarks.measuring import duration, warm_in_turn
from benchmarks.real_noise import READING
from isp.metrics import psnr
from isp.unprocess import TYPICAL_MATRIX
from noise_models import PoissonGaussian
from stages import Capture, Frame, JointDemosaic, WhiteBalance
from stages.core.planes import sample_bayer
from stages.core.threads import get_threads, thread_limit
from stages.core.ycbcr import LUMA_WEIGHTS

MODELS = {"low": PoissonGaussian(4e-4, 2e-6), "high": PoissonGaussian(1.5e-3, 2e-5)}
RECIPES = ("auto-bm3d", "auto-fast", "auto")
_GAINS = (2.1, 1.0, 1.5)
_CROP, _BORDER = 320, 8
_ORDER = "GRBG"  # demosaicnet knows no other.
_SITES = np.eye(3, dtype=np.float32)[
    sample_bayer(np.indices((_CROP, _CROP, 3))[2], _ORDER).astype(int)
]

Method = Callable[[np.ndarray, float], np.ndarray]


def crop_sets(folder: Path) -> dict[str, list[np.ndarray]]:
    paths = {
        "Kodak": [folder / f"kodak24/kodim{number}.png" for number in range(13, 25, 2)],
        "Saturated": sorted(folder.glob("saturated/*.png")),
    }
    crop = np.s_[96 : 96 + _CROP, 96 : 96 + _CROP]
    return {name: [isp.read(path).data[crop] for path in each] for name, each in paths.items()}


def against_the_scene(folder: Path) -> None:
    """On a sensor's linear data, with the noise known."""
    sets = crop_sets(folder)
    peer = _direct(folder / "networks/demosaicnet_noise.onnx")
    methods = {name: partial(_developed, denoise=name) for name in ("none", *RECIPES)}
    methods |= {
        f"demosaicnet, {scale} sigma": partial(_by_peer, peer, scale) for scale in (0.7, 1, 1.4)
    }
    _header("Method", *(f"{name}, {level}" for name in sets for level in MODELS))
    for name, method in methods.items():
        cells = []
        for crops in sets.values():
            scenes = [0.85 ** (1 / 2.2) * crop for crop in crops]
            for model in MODELS.values():
                shots = (Capture(model, seed)(_mosaic(each)) for seed, each in enumerate(scenes))
                cells.append(np.mean([_score(*pair) for pair in zip(scenes, map(method, shots))]))
        _row(name, *(f"{cell:.2f}" for cell in cells))


def denoising(folder: Path) -> None:
    """Whether the network denoises better than BM3D does, if both leave the demosaicing to it."""
    pictures = [isp.read(folder / f"kodak24/kodim{number}.png") for number in range(13, 25)]
    model = isp.noise_model("iso:3200")
    shots = [Capture(model, seed)(isp.to_mosaic(each)) for seed, each in enumerate(pictures)]
    _header("Request", "kodim13 to 24, whole")
    for request in ("bm3d-tracked@capture+joint(strength=0)", "auto"):
        results = (_developed(shot, request) for shot in shots)
        _row(request, f"{np.mean([_score(p.data, r) for p, r in zip(pictures, results)]):.2f}")


def after_a_merge(folder: Path) -> None:
    """Luma less its blur, in the flattest quarter of the blocks and in the busiest tenth."""
    shots = [isp.read(path, **READING) for path in sorted(folder.glob("bursts/phone2/*.tiff"))]
    blocks = {}
    for name in RECIPES:
        picture = isp.develop_burst(shots, "production", denoise=name).data[:992, :992]
        luma = 255 * picture @ np.float32(LUMA_WEIGHTS["bt601"])
        detail = luma - cv2.GaussianBlur(luma, (0, 0), 2)
        blocks[name] = detail.reshape(31, 32, 31, 32).swapaxes(1, 2).reshape(-1, 32 * 32)
    order = np.argsort(sum(each.std(axis=1) for each in blocks.values()))
    flat, busy = order[: len(order) // 4], order[-len(order) // 10 :]
    _header("Recipe", "Grain", "Values beyond 12", "Detail")
    for name, each in blocks.items():
        specks = np.count_nonzero(np.abs(each[flat]) > 12)
        _row(name, f"{each[flat].std():.2f}", str(specks), f"{each[busy].std():.2f}")


def speed(folder: Path) -> None:
    """A whole `develop` in memory, on one thread."""
    shot = isp.read(folder / "full_size/nikon_d5000_iso200.dng").with_noise(MODELS["low"])
    with thread_limit(1):
        timings = warm_in_turn(*(partial(_developed, shot, name) for name in RECIPES), rounds=5)
    _header("Recipe", "Time for 1 MP", "Speed beside auto-bm3d")
    for name, (seconds, _) in zip(RECIPES, timings):
        _row(name, duration(seconds * 1e6 / shot.data.size), f"{timings[0].seconds / seconds:.1f}x")


def beside_peers(folder: Path) -> None:
    """On what the peers were trained for: sRGB values, with white noise of a known sigma."""
    sets = list(crop_sets(folder).values())
    ffdnet = folder / "networks/ffdnet_color.onnx"
    demosaicnet = _direct(folder / "networks/demosaicnet_noise.onnx")
    on_mosaics: dict[str, Method] = {
        "joint": partial(_joint, JointDemosaic()),
        "joint-fast": partial(_joint, JointDemosaic(fast=True)),
        "demosaicnet": lambda noisy, sigma: demosaicnet(noisy * _SITES, sigma),
    }
    on_colors: dict[str, Method] = {
        "bm3d": isp.denoiser("bm3d").denoise,
        "FFDNet": _direct(ffdnet),
        "FFDNet as a denoiser": isp.denoiser(str(ffdnet)).denoise,
    }
    _header("Work", "Method", "Kodak", "Saturated")
    for work, sigma, methods in [
        *(("Mosaic", sigma, on_mosaics) for sigma in (0, 5, 15)),
        ("RGB", 25, on_colors),
    ]:
        for name, method in methods.items():
            means = (
                np.mean([_score(each, method(_noisy(each, sigma), sigma / 255)) for each in crops])
                for crops in sets
            )
            _row(f"{work}, sigma {sigma}", name, *(f"{mean:.2f}" for mean in means))


def _mosaic(picture: np.ndarray) -> Frame:
    light = picture**2.2 @ np.linalg.inv(np.multiply(TYPICAL_MATRIX, _GAINS)).T
    mosaic = sample_bayer(light, _ORDER)
    return Frame.from_mosaic(mosaic, _ORDER, white_balance=_GAINS, color_matrix=TYPICAL_MATRIX)


def _developed(shot: Frame, denoise: str) -> np.ndarray:
    return isp.develop(shot, denoise=denoise).data


def _by_peer(demosaicnet: Method, scale: float, shot: Frame) -> np.ndarray:
    """It takes one sigma, so it gets square roots, whose noise is about the same at all levels."""
    balanced = WhiteBalance()(shot)
    assert balanced.noise is not None
    sigma = balanced.noise.quick_sigma(balanced)
    offset = 2 * sigma.min()
    roots = np.sqrt(np.maximum(balanced.data + offset, offset / 4))
    typical = float(np.sqrt(np.mean(np.square(sigma / (2 * roots)))))
    light = demosaicnet(roots[..., None] * _SITES, scale * typical) ** 2 - offset
    return (light @ np.float32(TYPICAL_MATRIX).T).clip(0, 1) ** (1 / 2.2)


def _joint(network: JointDemosaic, noisy: np.ndarray, sigma: float) -> np.ndarray:
    frame = Frame(sample_bayer(noisy, _ORDER), _ORDER).with_noise(PoissonGaussian(0, sigma**2))
    return network(frame).data


def _direct(path: Path) -> Method:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = get_threads()
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    session = onnxruntime.InferenceSession(path, options)

    def run(image: np.ndarray, sigma: float) -> np.ndarray:
        values = image.transpose(2, 0, 1)[None], np.full((1, 1, 1, 1), sigma, np.float32)
        inputs = {port.name: value for port, value in zip(session.get_inputs(), values)}
        return session.run(None, inputs)[0][0].transpose(1, 2, 0)

    return run


def _noisy(clean: np.ndarray, sigma: float) -> np.ndarray:
    return clean + sigma / 255 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)


def _score(truth: np.ndarray, result: np.ndarray) -> float:
    inner = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER]
    return psnr(truth[inner], result.clip(0, 1)[inner])


def _header(*cells: str) -> None:
    _row(*cells)
    print("|---" * len(cells) + "|")


def _row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    given = parser.parse_args()
    tables = {"scene": against_the_scene, "denoising": denoising}
    tables |= {"peers": beside_peers, "burst": after_a_merge, "speed": speed}
    if unknown := set(given.tables) - set(tables):
        parser.error(f"no such table: {', '.join(unknown)}")
    for table in given.tables or tables:
        tables[table](given.folder)
        print()
