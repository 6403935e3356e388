"""The crops that go into the report, within a fixed size."""

from base64 import b64encode
from collections import defaultdict
from typing import Any

from isp.study import Results, Row
from isp.study.gallery import Crop
from isp.study.rows import BASELINE

#: Before base64, which adds a third.
MOST_CROP_BYTES = 14 << 20


def viewer_cases(results: Results) -> list[dict[str, Any]]:
    """For each image and noise level: its references, and its results from best to worst.

    Images go in whole while they fit. If not even the first does, its best results go in.
    """
    scores: dict[tuple[object, ...], Row] = {}
    for row in results.rows:  # Crops are of the first seed.
        scores.setdefault((row.image, row.noise, row.candidate), row)
    by_image: dict[str, list[Crop]] = defaultdict(list)
    for crop in results.gallery.crops:
        by_image[crop.image].append(crop)

    cases: list[dict[str, Any]] = []
    room = MOST_CROP_BYTES
    for image, crops in by_image.items():
        if cases and _size(crops) > room:
            break
        groups: dict[Row, list[Crop]] = defaultdict(list)
        references: dict[str, dict[str, str]] = defaultdict(dict)
        for crop in crops:
            if crop.is_reference:
                references[crop.candidate.pipeline][crop.window] = _url(crop)
                room -= len(crop.webp)
            elif (image, crop.noise, crop.candidate) in scores:
                groups[scores[image, crop.noise, crop.candidate]].append(crop)
        levels: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in _by_priority(list(groups)):
            if row.pipeline in references and _size(groups[row]) <= room:
                room -= _size(groups[row])
                levels[row.noise].append(_entry(results, row, groups[row]))
        for entries in levels.values():
            entries.sort(key=lambda entry: -entry["psnr"])
        if levels:
            cases.append({"image": image, "references": references, "levels": list(levels.items())})
    return cases


def _by_priority(rows: list[Row]) -> list[Row]:
    """The undenoised ones, then the best of each noise level, then the second best, and so on."""
    seen: dict[str, int] = defaultdict(int)
    ranks = {}
    for row in sorted(rows, key=lambda row: -(row.psnr or 0)):
        seen[row.noise] += 1
        ranks[row] = 0 if row.denoiser == BASELINE else seen[row.noise]
    return sorted(rows, key=ranks.__getitem__)


def _entry(results: Results, row: Row, crops: list[Crop]) -> dict[str, Any]:
    return {
        "name": row.candidate.describe(with_pipeline=len(results.settings.pipelines) > 1),
        "pipeline": row.pipeline,
        "plain": row.denoiser == BASELINE,
        "psnr": row.psnr,
        "crops": {crop.window: _url(crop) for crop in crops},
    }


def _size(crops: list[Crop]) -> int:
    return sum(len(crop.webp) for crop in crops)


def _url(crop: Crop) -> str:
    return f"data:image/webp;base64,{b64encode(crop.webp).decode()}"
