"""The crops that go into the report, within a fixed size."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from typing import Any

from isp.study.data.findings import Findings
from isp.study.data.gallery import ResultCrop
from isp.study.data.rows import BASELINE, Candidate

#: The limit applies before base64 encoding, which adds a third.
MOST_CROP_BYTES = 14 << 20


def viewer_cases(results: Findings) -> list[dict[str, Any]]:
    """For each image: its references, and at each noise level its results from best to worst."""
    # The crops show the first seed, and in reverse order its row is the one that stays.
    rows = {(row.image, row.noise, row.candidate): row for row in reversed(results.rows)}
    scale = results.settings.scale
    marks = {
        (verdict.noise, item.candidate): "winner" if verdict.clear else "leader"
        for verdict in results.verdicts
        for ranking in verdict.rankings or [verdict]
        for item in (ranking.best, *ranking.equals)
    }
    references: dict[str, dict[str, dict[str, str]]] = {}
    entries: dict[tuple[str, str], dict[object, dict[str, Any]]] = {}
    room = MOST_CROP_BYTES // 2 if results.gallery.loops else MOST_CROP_BYTES
    kept = set(_that_fit(results, results.gallery.crops, room))
    loops = {
        (loop.image, loop.noise, loop.candidate): _url(loop)
        for loop in _that_fit(results, results.gallery.loops, room)
    }
    for crop in filter(kept.__contains__, results.gallery.crops):
        url, candidate = _url(crop), crop.candidate
        if crop.is_reference:
            pipelines = references.setdefault(crop.image, {})
            pipelines.setdefault(candidate.pipeline, {})[crop.window] = url
        else:
            case = crop.image, crop.noise, candidate
            score = rows[case].score(scale.name) or 0.0
            entry = {
                "name": results.settings.describe(candidate),
                "pipeline": candidate.pipeline,
                "plain": candidate.denoiser == BASELINE,
                "mark": marks.get((crop.noise, candidate)),
                "merit": scale.sign * score,
                "score": scale.named(score, error=rows[case].sampling_error(scale.name)),
                "crops": {},
                "loop": loops.get(case),
                "flicker": rows[case].flicker,
            }
            level = entries.setdefault((crop.image, crop.noise), {})
            level.setdefault(candidate, entry)["crops"][crop.window] = url

    def ranked(image: str, noise: str) -> list[dict[str, Any]]:
        return sorted(entries.get((image, noise), {}).values(), key=lambda entry: -entry["merit"])

    return [
        {
            "image": image,
            "references": pipelines,
            "loops": {name: loops.get((image, "", Candidate(name, "", ""))) for name in pipelines},
            "levels": [ranked(image, verdict.noise) for verdict in results.verdicts],
        }
        for image, pipelines in references.items()
    ]


def _url(crop: ResultCrop) -> str:
    return f"data:image/webp;base64,{b64encode(crop.webp).decode()}"


def _that_fit(results: Findings, given: Sequence[ResultCrop], room: int) -> Iterator[ResultCrop]:
    """The crops that fit in `room` bytes: one window of the first image, then the best others."""
    ranks = {
        (verdict.noise, item.candidate): rank if item.candidate.slot else 0
        for verdict in results.verdicts
        for rank, item in enumerate(verdict.standings, 1)
    }
    crops = [c for c in given if c.is_reference or (c.noise, c.candidate) in ranks]

    def priority(crop: ResultCrop) -> tuple[bool, int]:
        later = (crop.image, crop.window) != (crops[0].image, crops[0].window)
        return later, ranks.get((crop.noise, crop.candidate), -1)

    for crop in sorted(crops, key=priority):
        room -= len(crop.webp)
        if room < 0:
            return
        yield crop
