"""The rows on full-size frames: quick and whole studies, their memory, and a plain development."""

import os
import tempfile
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import isp
from benchmarks.measuring import Bench, Line, Timing, duration, in_turn
from benchmarks.processes import peak_gigabytes, peak_of_python, python
from benchmarks.whole_program import RAWPY_SCRIPT
from isp.study import Results

_NOISE = "iso:3200"
_SEEDS = 20
_NEAR, _NEAR_WINNER = 0.2, 0.05
_SMALL, _MEDIUM, _LARGE = (2000, 1200), (4000, 3000), (6000, 4000)

_scratch = cache(tempfile.TemporaryDirectory)


def quick_speed(bench: Bench) -> Iterator[Line]:
    files = _full_size(bench)
    whole = _whole_study(*files)
    (quick,) = in_turn(partial(_study, *files, "--quick"), rounds=min(bench.rounds, 3))
    work, ratio = f"`compare --quick`, {_described(whole.result)}", whole.seconds / quick.seconds
    beside = f"the whole study: {duration(whole.seconds)}"
    yield Line(work, duration(quick.seconds), beside, f"{ratio:.1f}x", "8x", ratio >= 8)


def quick_accuracy(bench: Bench) -> Iterator[Line]:
    """Each seed has its own noise and tiles. The whole study has the first seed's noise."""
    files = _full_size(bench)
    whole = {(row.image, row.candidate): row for row in _whole_study(*files).result}
    quick = isp.compare(
        files, add_noise=_NOISE, quick=True, seed=range(_SEEDS), curves=0, noise_budget=False
    )
    pairs = [(row, whole[row.image, row.candidate]) for row in quick if row.slot]
    work, beside = f"its {len(pairs)} estimates over {_SEEDS} seeds", "the whole study"

    near = fmean(abs(row.psnr - true.psnr) <= _NEAR for row, true in pairs)
    yield Line(work, "", beside, f"{near:.1%} within {_NEAR} dB", "90%", near >= 0.9)
    for scale in quick.settings.scales:
        name = scale.name
        covered = fmean(
            abs(row.score(name) - true.score(name)) <= row.sampling_error(name)
            for row, true in pairs
        )
        work = f"their 95 % intervals of {scale.label}"
        yield Line(work, "", beside, f"{covered:.1%} covered", "90%", covered >= 0.9)

    losses = []
    for image, seed in dict.fromkeys((row.image, row.seed) for row in quick):
        own = [pair for pair in pairs if (pair[0].image, pair[0].seed) == (image, seed)]
        _, chosen = max(own, key=lambda pair: pair[0].psnr)
        losses.append(max(true.psnr for _, true in own) - chosen.psnr)
    near = sum(loss <= _NEAR_WINNER for loss in losses)
    result = f"{near} within {_NEAR_WINNER} dB; at worst {max(losses):.3f} dB below"
    yield Line(f"its {len(losses)} winners", "", beside, result, "all", near == len(losses))


def quick_scaling(bench: Bench) -> Iterator[Line]:
    _compile_kernels(bench)
    jobs = [partial(_study, _generated(bench, *size), "--quick") for size in (_SMALL, _LARGE)]
    small, large = (each.seconds for each in in_turn(*jobs, rounds=1))
    result = f"{large / small:.1f}-fold", "4-fold", large <= 4 * small
    yield Line("`compare --quick`, 24 MP", duration(large), f"2.4 MP: {duration(small)}", *result)


def whole_study(bench: Bench) -> Iterator[Line]:
    """The default study of the largest file on one thread, beside the time of its denoisers."""
    largest = _full_size(bench)[-1]
    ((seconds, results),) = in_turn(partial(_study, largest, "--threads", "1"), rounds=1)
    denoising = sum(row.seconds for row in results)
    work, ratio = f"`compare`, {_described(results)}", seconds / denoising
    beside = f"its denoisers: {duration(denoising)}"
    yield Line(work, duration(seconds), beside, f"{ratio:.2f} times", "1.3 times", ratio <= 1.3)


def memory(bench: Bench) -> Iterator[Line]:
    """The study has each default denoiser on a mosaic and in colour. More slots add only time."""
    _compile_kernels(bench)
    common = _generated(bench, *_LARGE), "--add-noise", _NOISE, "--threads", "2", "--fresh"
    out = Path(_scratch().name)
    for command, options in {
        "compare": ("--slots", "white_balance,color", "--out", out / "memory"),
        "optimize": ("--trials", "10", "-o", out / "best.toml"),
    }.items():
        ((seconds, peak),) = in_turn(partial(peak_gigabytes, command, *common, *options), rounds=1)
        work = f"`{command}`, 24 MP on two threads"
        yield Line(work, duration(seconds), "", f"{peak:.2f} GB", "1.5 GB", peak < 1.5)


def develop(bench: Bench) -> Iterator[Line]:
    import imageio  # noqa: F401

    source = _full_size(bench)[-1]
    shot = Path(_scratch().name, f"copy{source.suffix}")
    shot.write_bytes(source.read_bytes())  # The script writes beside its input.
    for suffix in ".tif", ".jpg", ".png":
        commands = (
            ("-m", "isp", "develop", shot, "-o", shot.with_name(f"ours{suffix}")),
            ("-c", RAWPY_SCRIPT, suffix, shot),
        )
        own_peak, its_peak = (peak_of_python(*each) for each in commands)
        rounds = 1 if suffix == ".png" else bench.rounds
        own, its = in_turn(*(partial(python, *each) for each in commands), rounds=rounds)
        time, peak = own.seconds / its.seconds, own_peak / its_peak
        yield Line(
            f"`isp develop`, a 12 MP {shot.suffix[1:].upper()} to {suffix}",
            f"{duration(own.seconds)}, {own_peak:.2f} GB",
            f"rawpy script: {duration(its.seconds)}, {its_peak:.2f} GB",
            f"{time:.2f} times the time, {peak:.2f} times the memory",
            "1 and 1.3 times",
            time <= 1 and peak <= 1.3,
        )


def _full_size(bench: Bench) -> list[Path]:
    """The files of $ISP_TEST_DATA/full_size, smallest first, or else a generated one of 12 MP."""
    _compile_kernels(bench)
    found = Path(os.environ.get("ISP_TEST_DATA", _scratch().name)).glob("full_size/*")
    return sorted(found, key=lambda path: path.stat().st_size) or [_generated(bench, *_MEDIUM)]


def _generated(bench: Bench, width: int, height: int) -> Path:
    path = Path(_scratch().name, f"{width}x{height}.dng")
    return path if path.exists() else isp.write(path, bench.mosaic(width, height))


def _compile_kernels(bench: Bench) -> None:
    _whole_study(_generated(bench, 384, 256), "--denoisers", "avtve,abm3d,bm3d-tracked,wavelet")


def _study(*arguments: str | Path) -> Results:
    """The whole command, with nothing stored."""
    out = tempfile.mkdtemp(dir=_scratch().name)
    python("-m", "isp", "compare", *arguments, "--add-noise", _NOISE, "--out", out)
    return isp.load_results(out)


@cache
def _whole_study(*arguments: str | Path) -> Timing:
    return in_turn(partial(_study, *arguments), rounds=1)[0]


def _described(results: Results) -> str:
    sizes = (f"{each.width * each.height / 1e6:.0f}" for each in results.settings.images.values())
    return f"{' and '.join(sizes)} MP"
