"""The rows on whole commands, large frames, long clips and the cost of tracking."""

import csv
import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import isp
from benchmarks.measuring import SENSOR, Bench, Line, duration, in_turn, warm_in_turn
from benchmarks.processes import peak_gigabytes, python
from stages import Frame
from stages.noise.stabilizer import Stabilizer

_SMALL, _LARGE = (2000, 1200), (6000, 4000)
_FOLDER = 20

RAWPY_SCRIPT = """
import sys, imageio.v3, rawpy
for name in sys.argv[2:]:
    with rawpy.imread(name) as raw:
        imageio.v3.imwrite(name + sys.argv[1], raw.postprocess(use_camera_wb=True))
"""


def develop(bench: Bench) -> Iterator[Line]:
    """Whole processes, on the NEF of $ISP_TEST_DATA or else on a DNG of its size."""
    import imageio  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        shot = next(Path(os.environ.get("ISP_TEST_DATA", folder)).glob("nef/*.NEF"), None)
        shot = shot or isp.write(Path(folder, "shot.dng"), bench.noisy_mosaic(2012, 1324))
        files = [shutil.copy(shot, Path(folder, f"{n}{shot.suffix}")) for n in range(_FOLDER)]
        for count in 1, _FOLDER:
            for suffix in ".tif", ".jpg", ".png":
                options = "-o", Path(folder, "out"), "--format", suffix
                jobs = (
                    partial(python, "-m", "isp", "develop", *files[:count], *options),
                    partial(python, "-c", RAWPY_SCRIPT, suffix, *files[:count]),
                )
                if count == 1:
                    own, script = warm_in_turn(*jobs, rounds=2 * bench.rounds)
                    ratio = own.seconds / script.seconds
                    verdict = f"{ratio:.2f} times the time", "1.8 times", ratio <= 1.8
                else:
                    own, script = in_turn(*jobs, rounds=1 if suffix == ".png" else bench.rounds)
                    ratio = script.seconds / own.seconds
                    verdict = f"{ratio:.1f}x", "2x", ratio >= 2
                work = f"`isp develop`, {count} {shot.suffix[1:].upper()} to {suffix}"
                beside = f"rawpy script: {duration(script.seconds)}"
                yield Line(work, duration(own.seconds), beside, *verdict)


def compare(bench: Bench) -> Iterator[Line]:
    """The default study as a whole process on one thread, beside the time of its denoisers."""
    with tempfile.TemporaryDirectory() as folder:
        files = [isp.write(Path(folder, f"{n}.png"), p) for n, p in enumerate(bench.pictures)]

        def seconds_denoising(*arguments: str | Path) -> float:
            out = Path(tempfile.mkdtemp(dir=folder))
            options = "--add-noise", str(SENSOR), "--threads", "1", "--out", out
            python("-m", "isp", "compare", *arguments, *options)
            with (out / "results.csv").open(encoding="utf-8-sig") as table:
                return sum(float(row["seconds"] or 0) for row in csv.DictReader(table))

        seconds_denoising(files[-1], "--crop", "0,0,384,256")  # This compiles the kernels.
        for count in dict.fromkeys([1, len(files)]):
            job = partial(seconds_denoising, *files[-count:])
            ((whole, denoising),) = in_turn(job, rounds=min(bench.rounds, 3 if count == 1 else 1))
            work = "`isp compare`, " + ("one picture" if count == 1 else f"{count} pictures")
            beside, ratio = f"its denoisers: {duration(denoising)}", whole / denoising
            yield Line(work, duration(whole), beside, f"{ratio:.2f} times", "1.25", ratio <= 1.25)


def tracking(bench: Bench) -> Iterator[Line]:
    """In the slot where tracking has the largest share of a denoise."""
    denoiser, shot = isp.denoiser("bm3d-tracked"), bench.noisy_mosaic(1728, 1152)
    for name, preset in ("still", isp.presets.still()), ("production", isp.presets.production()):
        timings = {}
        for slot in preset.slots:
            fresh = [preset.run(shot.with_noise(SENSOR), until=slot) for _ in range(3)]
            denoiser(fresh[0].window(0, 0, 64, 64).with_noise(SENSOR))
            (track,) = in_turn(lambda fresh=fresh: _tracked(fresh.pop()), rounds=3)
            (denoise,) = in_turn(partial(denoiser, track.result), rounds=1)
            timings[slot] = track.seconds, track.seconds + denoise.seconds
        slot = max(timings, key=lambda slot: timings[slot][0] / timings[slot][1])
        part, whole = timings[slot]
        work, beside = f"tracking 2 MP in {name}, worst slot", f"bm3d-tracked: {duration(whole)}"
        result = f"{part / whole:.0%}, after {slot}"
        yield Line(work, duration(part), beside, result, "10%", part < whole / 10)


def scaling(bench: Bench) -> Iterator[Line]:
    """Whole commands on ten times the pixels, and on ten times the frames."""
    recipes = {
        "`--denoise auto`": ("--denoise", "auto"),
        "`--denoise bm3d-tracked`": ("--denoise", "bm3d-tracked"),
        "`--denoise mf-vtv@gamma`": ("--denoise", "mf-vtv@gamma"),
        "production with wavelet": ("--pipeline", "production", "--denoise", "wavelet"),
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        stills = [
            isp.write(folder / f"{size[0]}.dng", bench.noisy_mosaic(*size).with_noise(None))
            for size in (_SMALL, _LARGE)
        ]
        for name, options in recipes.items():
            yield _growth(f"{name}, 24 MP", "2.4 MP", stills, "-o", folder / "out.tif", *options)

        out = "-o", folder / "out", "--format", "tif"
        frame = isp.write(folder / "frame.dng", bench.noisy_mosaic(1920, 1080))
        clips = [_repeated(frame, count) for count in (4, 40)]
        for option in "--sequence", "--burst":
            yield _growth(f"`{option}`, 40 frames of 1080p", "4 frames", clips, option, *out)
        shots = _repeated(stills[1], 3)
        for name, options in {"a folder": (), "`--burst`": ("--burst",)}.items():
            command = partial(peak_gigabytes, "develop", shots, *out, *options)
            ((seconds, peak),) = in_turn(command, rounds=1)
            work = f"{name}, three of 24 MP"
            yield Line(work, duration(seconds), "", f"{peak:.2f} GB", "1 GB", peak < 1)


def start(bench: Bench) -> Iterator[Line]:
    jobs = partial(python, "-m", "isp", "--help"), partial(python, "-c", "import numpy")
    ours, bare = (timing.seconds for timing in warm_in_turn(*jobs, rounds=2 * bench.rounds))
    beside, ratio = f"`import numpy`: {duration(bare)}", ours / bare
    yield Line("`isp --help`", duration(ours), beside, f"{ratio:.1f} times", "3 times", ratio <= 3)


def _tracked(frame: Frame) -> Frame:
    """With all that a denoiser asks of its noise measured."""
    _ = frame.noise.black_lift, Stabilizer.fit(frame.noise.even_probe)
    return frame


def _repeated(shot: Path, count: int) -> Path:
    folder = shot.with_name(f"{shot.stem}x{count}")
    folder.mkdir()
    for number in range(count):
        shutil.copy(shot, folder / f"{number:03}.dng")
    return folder


def _growth(work: str, beside: str, inputs: list[Path], *options: str | Path) -> Line:
    jobs = [partial(peak_gigabytes, "develop", each, *options) for each in inputs]
    jobs[0]()
    small, large = in_turn(*jobs, rounds=1)
    growth = large.seconds / small.seconds
    return Line(
        work,
        duration(large.seconds),
        f"{beside}: {duration(small.seconds)}",
        f"{growth:.1f}-fold, {large.result:.2f} GB",
        "11-fold, 1 GB",
        growth <= 11 and large.result < 1,
    )
