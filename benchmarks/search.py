"""What a searched recipe gains on pictures that it has not seen: the table of docs/optimizing.md.

    python -m benchmarks.search KODAK_FOLDER [SEARCH...] [--trials N] [--seed N] [--store DIR]

Recipes are searched on kodim01 to 12 and scored on kodim13 to 24, on `production` at iso:6400.
"""

import argparse
import time
from pathlib import Path
from statistics import median

import isp
from isp.evaluation.timing import timed, warm_up
from isp.search import Finalist, SearchResult
from stages import Capture, Denoiser
from stages.core.threads import thread_limit

NOISE = "iso:6400"
SEARCHES: dict[str, dict[str, object]] = {
    "guided": {},
    "random": {"sampler": "random"},
    "denoisers-only": {"sharpening": False},
}


def time_ratio(finalist: Finalist, budget: str, picture: Path, rounds: int = 7) -> float:
    """Its denoisers' time over the budget's, timed afresh and in turn, each where it runs."""
    production = isp.presets.production()
    mosaic = isp.to_mosaic(isp.read(picture), production)
    name, _, slot = budget.partition("@")
    yardstick = production.insert(isp.denoiser(name), after=slot or "white_balance")

    def seconds(pipeline: isp.Pipeline) -> float:
        frame, total = mosaic, 0.0
        for stage in pipeline.replace("capture", Capture(isp.noise_model(NOISE))):
            if isinstance(stage, Denoiser):
                _ = frame.noise.probe  # As in a study, tracking is in nobody's seconds.
                warm_up([stage], [frame])
                frame, spent = timed(stage, frame)
                total += spent
            else:
                frame = stage(frame)
        return total

    with thread_limit(1):  # The clock is that of one thread.
        return median(seconds(finalist.pipeline) / seconds(yardstick) for _ in range(rounds))


def gain(found: SearchResult, of: Finalist, over: Finalist) -> str:
    return "{:+.2f} ({:.2f} to {:.2f})".format(*found.gain(of, over))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.search", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("searches", nargs="*", metavar="SEARCH", help=", ".join(SEARCHES))
    parser.add_argument("--budget", default="abm3d", help="NAME or NAME@SLOT")
    parser.add_argument("--denoisers", help="A,B; default as in isp optimize")
    parser.add_argument("--slots", help="A,B; likewise")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--store", type=Path, default=Path("build/search"))
    options = parser.parse_args()
    pictures = [options.folder / f"kodim{number:02}.png" for number in range(1, 25)]

    print("| Search | Recipe | 01 to 12 | 13 to 24 | Over the single (95 %) | Time / budget |")
    print("|---|---|---|---|---|---|")
    results: dict[str, SearchResult] = {}
    for search in options.searches or SEARCHES:
        found = isp.optimize(
            pictures,
            "production",
            add_noise=NOISE,
            time_budget=options.budget,
            denoisers=options.denoisers,
            slots=options.slots,
            hold_out=12,
            trials=options.trials,
            seed=options.seed,
            store=options.store,  # Shared, so that all go by the same timings.
            threads=options.threads,
            **SEARCHES[search],
        )
        rows = {} if results else {"none": found.plain, "best single": found.single}
        rows[search] = found.best
        if search == "guided":
            rows["its denoisers alone"] = found.best_denoising
            rows["single, its sharpening"] = found.single_sharpened
        for name, each in rows.items():
            searched = sum(each.searched.values()) / len(each.searched)
            timed_again = each is found.best or each is found.single
            ratio = f"{time_ratio(each, options.budget, pictures[0]):.2f}" if timed_again else ""
            cells = f"{searched:.2f}", f"{each.score:.2f}", gain(found, each, found.single), ratio
            print(f"| {name} | {each.recipe} | {' | '.join(cells)} |", flush=True)
        results[search] = found
    if {"guided", "random"} <= results.keys():
        guided = results["guided"]
        print(f"\nGuided over random: {gain(guided, guided.best, results['random'].best)} dB")
    print(f"Budget {found.time_budget * 1000:.0f} ms; {time.process_time():.0f} s of CPU in all")


if __name__ == "__main__":
    main()
