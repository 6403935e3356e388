"""The pairs of one call, fitted into a folder that may hold others."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count, groupby, product
from pathlib import Path

import numpy as np

from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from isp.calibration.sources import model_at
from isp.crops import Box, random_patches
from isp.files import refuse_overwrite
from isp.formats.ownership import is_ours, refuse_foreign
from isp.names import numbered
from isp.noise_levels import Level
from isp.pairs.hand_held import tremor
from isp.pairs.manifest import Manifest, Record
from isp.pairs.pair import Pair, as_record, files_of
from isp.pairs.writer import CleanScene
from stages.core.frame import Frame
from stages.raw.capture import Capture


@dataclass
class PairBatch:
    """Names and seeds one call's pairs so that they clash with nothing in the folder."""

    scenes: list[Path | Frame]
    reader: Reader
    manifest: Manifest
    levels: list[Level]
    seed: int
    draws: int
    patch: int | None
    patches: int
    overwrite: bool
    burst: int | None = None

    def __post_init__(self) -> None:
        self.folder = self.manifest.path.parent
        self._sources = [s.camera.source if isinstance(s, Frame) else s for s in self.scenes]
        self.names = list(numbered((Path(s).stem or "frame" for s in self._sources), files=True))
        self._taken = {name.casefold() for name in self.names}
        streams = range(len(self.scenes) + len(self.manifest.by_image))
        self._own_seeds = {self._first_seed(stream) for stream in streams}
        for name in self.names:
            self._protect_inputs(f"{name}_clean.{suffix}" for suffix in ("dng", "png"))

    def add(self, scene: CleanScene, index: int) -> list[Pair]:
        plan = self._free_plan(scene, index)
        files = {file for pair in plan for file in files_of(pair)}
        self._protect_inputs(files)
        for name in () if self.overwrite else sorted(files):
            refuse_foreign(self.folder / name)
        made = []
        for (patch, clean), group in groupby(plan, lambda pair: (pair.patch, pair.clean_raw)):
            twins = list(group)
            noisy = {self.folder / pair.noisy_raw: plan[pair] for pair in twins}
            for pair, score in zip(twins, scene.write(patch, self.folder / clean, noisy)):
                made.append(replace(pair, psnr=round(score, 3) if math.isfinite(score) else None))
        for pair, capture in plan.items():
            if pair.burst and pair.motion:
                paths = [self.folder / name for name in pair.burst]
                scene.write_burst(pair.patch, capture, pair.motion, paths)
        self._remove_stale_frames(made)
        self.manifest.put(made[0].image, list(map(as_record, made)))
        self._taken.add(made[0].image.casefold())
        return made

    def _remove_stale_frames(self, made: list[Pair]) -> None:
        """Delete frames left by a longer, overwritten burst, or they would join the new one."""
        for pair in made:
            own = [self.folder / name for name in pair.burst or ()]
            for path in own[0].parent.glob("[0-9][0-9][0-9].dng") if own else ():
                if self.overwrite and path not in own and is_ours(path):
                    self._protect_inputs([str(path.relative_to(self.folder))])
                    path.unlink()

    def _free_plan(self, scene: CleanScene, index: int) -> dict[Pair, Capture]:
        """Plan the pairs under the first name that is unused, or that holds the same pairs."""
        manifest, stem = self.manifest, self.names[index]
        for name in self._names_from(stem):
            earlier = manifest.records(name)
            if earlier and earlier[0]["seed"] in self._own_seeds:
                plan = self._plan(scene, name, earlier[0]["seed"])
                if self._repeats(plan, scene, earlier):
                    return plan
            if earlier and not self.overwrite:
                continue
            # Each pair has its own noise: a test set with one pattern would teach that pattern.
            seeds = map(self._first_seed, count(index))
            plan = self._plan(
                scene, name, next(s for s in seeds if not manifest.has_seed(s, besides=name))
            )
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

    def _protect_inputs(self, names: Iterable[str]) -> None:
        for target in (self.folder / name for name in names):
            if os.path.lexists(target):
                refuse_overwrite(target, filter(None, self._sources))


def _identity(record: Record) -> tuple[object, ...]:
    """What settles a noisy picture. Earlier releases wrote a sensor without its headroom."""
    pipeline = str(record.get("pipeline")).replace(', headroom = "none"', "")
    return record.get("noisy"), record.get("seed"), pipeline
