"""The temporal denoisers: what they gain, and their speed beside V-BM3D and the still pipeline.

python -m benchmarks.temporal gains|video|speed DATA_FOLDER

The folder holds kodak24/ and video/, the latter with a folder of pictures for each clip.
"""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import isp
from benchmarks.clips import moving_clip
from benchmarks.measuring import SENSOR, SIGMA, Bench, Line, duration, in_turn, warm_in_turn
from noise_models import PoissonGaussian
from stages import Capture, Frame, WhiteNoise
from stages.core.planes import mix
from stages.core.threads import get_threads
from stages.denoisers.color_transform import OPPONENT

Clip = Sequence[np.ndarray]

DARK = PoissonGaussian(a=6e-3, b=3e-4)
_STILL = isp.presets.still()
_HELD_OUT, _SIZE = ("kodim15", "kodim19", "kodim21", "kodim23"), (256, 384)
#: By temporal radius: the plugin does best on generated clips when told of this much more noise.
_PLUGIN_SIGMA = {1: 1.48, 2: 1.7}


def psnr(pictures: Clip, truths: Clip) -> float:
    """The mean over frames, without a border of 8 pixels."""
    errors = [np.mean((a.clip(0, 1) - b)[8:-8, 8:-8] ** 2) for a, b in zip(pictures, truths)]
    return float(np.mean(-10 * np.log10(errors)))


def gains(folder: Path) -> Iterator[str]:
    """Each temporal denoiser before bm3d-tracked, over that alone, on mosaics of DARK noise."""
    yield "| Clip | bm3d-tracked | `merge`, middle frame | `temporal`, last frame |"
    for name, clip in _real_clips(folder).items():
        yield _gain_line(name, [clip])
    pictures = [np.array(isp.read(folder / "kodak24" / f"{n}.png").data) for n in _HELD_OUT]

    def generated(kind: str) -> list[Clip]:
        return [list(moving_clip(each, kind, 8, _SIZE, i)) for i, each in enumerate(pictures)]

    bursts = generated("hand-held")
    yield _gain_line("burst of eight", bursts, merge="merge(frames=8)")
    for kind in ("fast", "non-rigid"):
        yield _gain_line(kind, generated(kind))
    # Both frames that are scored have only other scenes beside them.
    cuts = [[*bursts[i - 1][:4], b[0], *bursts[i - 2][:2], b[1]] for i, b in enumerate(bursts)]
    yield _gain_line("across cuts", cuts)


def _gain_line(name: str, clips: Sequence[Clip], merge: str = "merge") -> str:
    spatial = _STILL.insert(isp.denoiser("bm3d-tracked"), after="capture")
    alone, gained = [], []
    for clip in clips:
        clean = [isp.to_mosaic(picture) for picture in clip]
        noisy = list(isp.Pipeline([Capture(DARK)]).run_sequence(clean))
        for method, index in ((merge, len(clip) // 2), ("temporal", -1)):
            merged = list(isp.Pipeline([isp.denoiser(method)]).run_sequence(noisy))[index]
            truth = [_STILL.run(clean[index]).data]
            before, after = (psnr([spatial.run(f).data], truth) for f in (noisy[index], merged))
            alone.append(before)
            gained.append(after - before)
    cells = [
        f"{np.mean(each):+.2f}" + (f" (least {min(each):+.2f})" if len(each) > 1 else "")
        for each in (gained[::2], gained[1::2])
    ]
    return f"| {name} | {np.mean(alone[::2]):.2f} | {' | '.join(cells)} |"


def beside_vbm3d(bench: Bench) -> Iterator[Line]:
    """On RGB with white noise, which is all that the peer knows."""
    data = os.environ.get("ISP_TEST_DATA")
    clips = _real_clips(Path(data)) if data else {}
    made = partial(moving_clip, np.array(bench.pictures[0]), "walking", 9, (360, 640))
    for name, clean in (clips or {"a generated clip": list(made())}).items():
        camera = isp.Pipeline([WhiteNoise(SIGMA)])
        noisy = list(camera.run_sequence(map(Frame.from_rgb, clean)))
        ours = ("merge", "merge(frames=3)", "temporal")
        peers = {f"V-BM3D, radius {r}": partial(_vbm3d, noisy, r) for r in (1, 2)}
        jobs = [*(partial(_ours, noisy, method) for method in ours), *peers.values()]
        for job in jobs[: len(ours)]:
            job()  # Compiles.
        timings = in_turn(*jobs, rounds=bench.rounds)
        scores = [(each.seconds / len(clean), psnr(each.result, clean)) for each in timings]
        for method, (seconds, score), peer in zip(ours, scores, (1, 0, 0)):
            its_seconds, its_score = scores[len(ours) + peer]
            is_merge = method != "temporal"
            yield Line(
                f"`{method}` and bm3d-fast, a frame of {name}",
                f"{duration(seconds)}, {score:.2f} dB",
                f"{list(peers)[peer]}: {duration(its_seconds)}, {its_score:.2f} dB",
                f"{its_seconds / seconds:.2f}x as fast, {score - its_score:+.2f} dB",
                "no slower at equal PSNR" if is_merge else "",
                seconds <= its_seconds and score >= its_score if is_merge else None,
            )


def recursive_speed(bench: Bench) -> Iterator[Line]:
    """The whole still pipeline on a panning 1080p mosaic, with `temporal` and without."""
    tile, count = isp.to_mosaic(bench.pictures[-1]), 24
    wide = np.pad(tile.data, ((0, 1200), (0, 2100)), "wrap")
    views = (tile.with_data(wide[2 * i :, 4 * i :][:1080, :1920]) for i in range(count))
    clip = list(isp.Pipeline([Capture(SENSOR)]).run_sequence(views))
    video = _STILL.insert(isp.denoiser("temporal"), after="capture")
    ours, plain = warm_in_turn(
        lambda: deque(video.run_sequence(clip), 0),
        lambda: deque(map(_STILL.run, clip), 0),
        rounds=bench.rounds,
    )
    ratio = ours.seconds / plain.seconds
    yield Line(
        "Still pipeline with `temporal`, a 1080p frame",
        duration(ours.seconds / count),
        f"without it: {duration(plain.seconds / count)}",
        f"{ratio:.2f}x the time; the stage alone {ratio - 1:.2f}x",
        "at most 3x",
        ratio <= 3,
    )


def _real_clips(folder: Path) -> dict[str, Clip]:
    return {
        clip.name: [isp.read(path).data for path in sorted(clip.glob("*.png"))]
        for clip in sorted(folder.glob("video/*/"))
    }


def _ours(frames: list[Frame], method: str) -> Clip:
    pipeline = isp.Pipeline([isp.denoiser(method), isp.denoiser("bm3d-fast")])
    return [frame.data for frame in pipeline.run_sequence(frames)]


def _vbm3d(frames: list[Frame], radius: int) -> Clip:
    """vapoursynth-bm3dcpu: both steps, step 4, range 12, with frames side by side in threads."""
    import vapoursynth

    core = vapoursynth.core
    if not hasattr(core, "bm3dcpu"):
        raise ImportError(name="vapoursynth-bm3dcpu")
    core.num_threads = get_threads()
    planes = [mix(OPPONENT, np.moveaxis(frame.data, -1, 0)) for frame in frames]

    def fill(n: int, f: Any) -> Any:
        frame = f.copy()
        for index, plane in enumerate(planes[n]):
            np.asarray(frame[index])[:] = plane
        return frame

    size = {"width": frames[0].width, "height": frames[0].height, "length": len(frames)}
    blank = core.std.BlankClip(format=vapoursynth.YUV444PS, **size)
    clip = core.std.ModifyFrame(blank, blank, fill)
    sigma = 255 * SIGMA * _PLUGIN_SIGMA[radius]
    settings = {"sigma": [sigma] * 3, "block_step": 4, "bm_range": 12}
    step: Callable[..., Any] = partial(
        core.bm3dcpu.BM3Dv2, clip, radius=radius, chroma=1, **settings
    )
    return [
        np.moveaxis(mix(OPPONENT.T, np.array([frame[index] for index in range(3)])), 0, -1)
        for frame in step(ref=step()).frames()
    ]


def main(job: str, folder: Path, rounds: int = 3) -> None:
    os.environ["ISP_TEST_DATA"] = str(folder)
    rows = {"video": beside_vbm3d, "speed": recursive_speed}
    lines = gains(folder) if job == "gains" else rows[job](Bench.load(folder / "kodak24", rounds))
    for line in lines:
        print(line, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
