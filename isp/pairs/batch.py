"""The pairs of one call, fitted into a folder that may hold others."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, groupby, product
from pathlib import Path

import numpy as np

from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.sources import model_at
from isp.crops import Box, random_patches
from isp.files import Drafts, Inputs
from isp.formats.ownership import is_ours, refuse_foreign
from isp.names import numbered
from isp.noise_levels import Level
from isp.pairs.folder import PairFolder
from isp.pairs.hand_held import tremor
from isp.pairs.manifest import Record, listed_files
from isp.pairs.pair import Pair, as_record, files_of
from isp.pairs.writer import CleanScene
from stages.core.frame import Frame
from stages.raw.capture import Capture


@dataclass
class PairBatch:
    """Names and seeds one call's pairs so that they clash with nothing in the folder."""

    scenes: list[Path | Frame]
    reader: Reader
    pairs: PairFolder
    levels: list[Level]
    seed: int
    draws: int
    patch: int | None
    patches: int
    overwrite: bool
    burst: int | None = None

    def __post_init__(self) -> None:
        self.folder = self.pairs.path
        sources = [s.camera.source if isinstance(s, Frame) else s for s in self.scenes]
        self._inputs = Inputs(filter(None, sources))
        self.names = list(numbered((Path(s).stem or "frame" for s in sources), files=True))
        self._taken = {name.casefold() for name in self.names}
        streams = range(len(self.scenes) + len(self.pairs.manifest.by_image))
        self._own_seeds = {self._first_seed(stream) for stream in streams}
        self._last_stream = 0
        for name, suffix in product(self.names, ("dng", "png")):
            self._inputs.protect(self.folder / f"{name}_clean.{suffix}")

    def add(self, scene: CleanScene, index: int) -> list[Pair]:
        """Draft all of an input's files, or none. They appear at the folder's next commit."""
        self.pairs.begin()
        plan = self._free_plan(scene, index)
        image, files = next(iter(plan)).image, {file for pair in plan for file in files_of(pair)}
        for name in sorted(files):
            self._inputs.protect(self.folder / name)
            if not self.overwrite:
                refuse_foreign(self.folder / name)
        with Drafts() as drafts:
            made = self._write(drafts, scene, plan)
            drafts.remove(self._stale_files(image, files))
            self.pairs.put(image, list(map(as_record, made)), drafts)
        self._taken.add(image.casefold())
        return made

    def _write(self, drafts: Drafts, scene: CleanScene, plan: dict[Pair, Capture]) -> list[Pair]:
        made = []
        for (patch, clean), group in groupby(plan, lambda pair: (pair.patch, pair.clean_raw)):
            twins = list(group)
            noisy = {self.folder / pair.noisy_raw: plan[pair] for pair in twins}
            for pair, score in zip(twins, scene.write(drafts, patch, self.folder / clean, noisy)):
                made.append(replace(pair, psnr=round(score, 3) if math.isfinite(score) else None))
        for pair, capture in plan.items():
            if pair.burst and pair.motion:
                paths = [self.folder / name for name in pair.burst]
                scene.write_burst(drafts, pair.patch, capture, pair.motion, paths)
        return made

    def _stale_files(self, image: str, new: set[str]) -> Iterator[Path]:
        """The files of the image's earlier pairs that its new pairs do not replace."""
        earlier = {
            name for each in self.pairs.manifest.records(image) for name in listed_files(each)
        }
        for name in earlier - new:
            # The user may have edited the manifest, so that it names a file elsewhere.
            is_own = (
                name.casefold().startswith(f"{image.casefold()}_") and ".." not in Path(name).parts
            )
            if is_own and (path := self.folder / name) not in self._inputs and is_ours(path):
                yield path

    def _free_plan(self, scene: CleanScene, index: int) -> dict[Pair, Capture]:
        """Plan the pairs under the first name that is unused, or that holds the same pairs."""
        manifest, stem = self.pairs.manifest, self.names[index]
        for name in self._names_from(stem):
            earlier = manifest.records(name)
            if earlier and earlier[0]["seed"] in self._own_seeds:
                plan = self._plan(scene, name, earlier[0]["seed"])
                if self._repeats(plan, scene, earlier):
                    return plan
            if earlier and not self.overwrite:
                continue
            # Each pair has its own noise: a test set with one pattern would teach that pattern.
            self._last_stream = max(self._last_stream, index)
            while manifest.has_seed(seed := self._first_seed(self._last_stream), besides=name):
                self._last_stream += 1
            plan = self._plan(scene, name, seed)
            files = (file for pair in plan for file in files_of(pair))
            if not any(manifest.has_file(file, besides=name) for file in files):
                return plan
        raise AssertionError("the names have no end")

    def _names_from(self, stem: str) -> Iterator[str]:
        yield stem
        names = (f"{stem}_{number}" for number in count(2))
        yield from (name for name in names if name.casefold() not in self._taken)

    def _repeats(self, plan: dict[Pair, Capture], scene: CleanScene, earlier: list[Record]) -> bool:
        planned = [_identity(as_record(pair)) for pair in plan]
        if planned != list(map(_identity, earlier)):
            return False
        if any(len(record.get("burst") or ()) != (self.burst or 0) for record in earlier):
            return False
        patches = {pair.clean_raw: pair.patch for pair in plan}
        return all(
            not os.path.lexists(self.folder / name) or scene.is_in(self.folder / name, patch)
            for name, patch in patches.items()
        )

    def _plan(self, scene: CleanScene, name: str, first_seed: int) -> dict[Pair, Capture]:
        frame, random = scene.frame, np.random.default_rng([first_seed, 1])
        parts: dict[str, Box | None] = {name: None}
        if self.patch:
            boxes = random_patches(frame, self.patch, self.patches, random)
            parts = {f"{name}_p{number}": box for number, box in enumerate(boxes, start=1)}
        shots = list(product(self.levels, range(1, self.draws + 1)))
        plan: dict[Pair, Capture] = {}
        for (stem, patch), (number, (asked, draw)) in product(parts.items(), enumerate(shots, 1)):
            level = asked.drawn(random)
            assert level.source is not None
            model, warnings = model_at(level.source, frame, level.iso)
            self.reader.say(warnings)
            model = level.lit(model)
            iso = frame.camera.iso if level.follows_image else level.iso
            capture = scene.capture(model, first_seed + len(plan))
            noisy = f"{stem}_noisy{number if len(shots) > 1 else ''}"
            pair = Pair(
                image=name,
                source=frame.camera.source,
                noise=str(model),
                seed=capture.seed,
                clean_raw=f"{stem}_clean.dng",
                noisy_raw=f"{noisy}.dng",
                clean=f"{stem}_clean.png",
                noisy=f"{noisy}.png",
                psnr=None,
                pipeline=scene.recipe(patch, capture),
                notes=frame.camera.notes,
                patch=patch,
                light=level.light or None,
                draw=draw if self.draws > 1 else None,
                iso=iso if asked.highest_iso or isinstance(level.source, Profile) else None,
            )
            if self.burst:
                frames = tuple(f"{noisy}_burst/{index:03}.dng" for index in range(self.burst))
                pair = replace(pair, burst=frames, motion=tremor(self.burst, capture.seed))
            plan[pair] = capture
        return plan

    def _first_seed(self, stream: int) -> int:
        return int(np.random.SeedSequence([self.seed, stream]).generate_state(1)[0])


def _identity(record: Record) -> tuple[object, ...]:
    """The values that fix a noisy picture. Earlier releases wrote a sensor without its headroom."""
    pipeline = str(record.get("pipeline")).replace(', headroom = "none"', "")
    return record.get("noisy"), record.get("seed"), pipeline
