"""Clean and noisy pairs, as RAW and as developed pictures: a test set with a known truth."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.developing.plan import default_pipeline
from isp.files import PathLike, identity
from isp.formats.dng.writer import LEAST_SIDE
from isp.formats.inputs import expand_sources
from isp.names import several
from isp.noise_levels import lowest_of_range, parse_level
from isp.pairs.batch import PairBatch
from isp.pairs.folder import PairFolder
from isp.pairs.pair import Pair
from isp.pairs.writer import CleanScene
from isp.pipeline import Pipeline
from isp.pipeline_file import load_pipeline
from isp.spellings import also_spelled
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame
from stages.core.text import blaming

__all__ = ["Pair", "Simulation", "simulate"]

Input = PathLike | Frame

_MOST_PAIRS_PER_INPUT = 100_000
_LONGEST_BURST = 1000


@dataclass(frozen=True)
class Simulation:
    """What one call of `simulate` made.

    Attributes
    ----------
    manifest
        The file that lists all pairs of the folder.
    pairs
        Those of this call.
    failures
        A line for each input that had to be left out.
    earlier
        How many pairs of earlier calls the manifest lists besides.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> for noise in ("iso:800", "iso:3200"):
    ...     made = isp.simulate(demo_shot(96, 64), "pairs", add_noise=noise)
    >>> made.manifest.name, len(made.pairs), made.earlier
    ('manifest.json', 1, 1)
    """

    manifest: Path
    pairs: tuple[Pair, ...]
    failures: tuple[str, ...]
    earlier: int = 0


@also_spelled(on_pair="progress")
def simulate(
    inputs: Input | Iterable[Input],
    out: PathLike,
    *,
    add_noise: Spec | Sequence[Spec],
    pipeline: Pipeline | PathLike | None = None,
    seed: int = 0,
    draws: int = 1,
    patch: int | None = None,
    patches: int = 1,
    overwrite: bool = False,
    reading: Mapping[str, object] | None = None,
    progress: Callable[[Pair], None] | None = None,
    burst: int | None = None,
    light: float = 0.0,
) -> Simulation:
    """Write each input, clean and with each model's noise, as DNG and PNG into a folder.

    A bad input is recorded and passed over; if all are bad, the first is raised.

    Parameters
    ----------
    inputs
        Files, folders or frames. Pictures are first taken back to a mosaic.
    out
        The folder. Pairs that it holds are kept, and its manifest grows.
    add_noise
        One or more models, as `isp.noise_model` takes them. With "iso:100-6400" or
        "camera.json@100-6400", each pair draws its own ISO.
    pipeline
        Develops the PNGs; by default the preset that suits each input. Whatever it measures is
        measured on the clean scene.
    seed
        Fixes the noise, the patches and the ISOs.
    draws
        Noisy twins for each model. They share one clean file.
    patch, patches
        Write `patches` random squares of `patch` pixels from each input, in place of all of it.
    overwrite
        Replace earlier pairs of the same names, and files that isp-sim did not write.
    reading
        Keywords for `isp.read`.
    progress
        Is called for each pair, once its input is finished.
    burst
        With each pair, also write a hand-held burst of this many DNGs, whose first is the noisy
        twin. The clean twin is then the truth for their merge.
    light
        Stops of light on the sensor, which digital gain undoes: -2 is a quarter of the light.

    Returns
    -------
    Simulation

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> made = isp.simulate(
    ...     demo_shot(96, 64), "pairs", add_noise="iso:400-6400", patch=32, patches=2, draws=3
    ... )
    >>> len(made.pairs), all(400 <= pair.iso <= 6400 for pair in made.pairs)
    (6, True)
    """
    specs, scenes = several(add_noise), expand_sources(inputs)
    if not specs or not scenes:
        raise IspError("there is nothing to simulate; give an input and a noise model")
    _check_numbers(seed, len(specs), draws, patch, patches)
    check_number("burst", burst, 2, _LONGEST_BURST, whole=True, optional=True)
    folder = PairFolder(Path(out), int(seed), overwrite)
    scenes = _without_own_pairs(scenes, folder)
    paths = [scene for scene in scenes if isinstance(scene, Path)]
    reader = Reader(paths, reading, [lowest_of_range(spec)[0] for spec in specs])
    levels = [parse_level(spec, reader, light) for spec in specs]
    chosen = None if pipeline is None else load_pipeline(pipeline)
    side = None if patch is None else int(patch)
    batch = PairBatch(
        scenes,
        reader,
        folder,
        levels,
        int(seed),
        int(draws),
        side,
        int(patches),
        overwrite,
        burst and int(burst),
    )
    with closing(folder):
        return _run(batch, chosen, progress or (lambda _: None))


def _run(
    batch: PairBatch, pipeline: Pipeline | None, progress: Callable[[Pair], None]
) -> Simulation:
    folder = batch.pairs
    pairs: list[Pair] = []
    failures: dict[str, str] = {}
    listed = 0, 0  # The manifest on the disk has this many of the pairs, and of the failures.

    def commit() -> None:
        nonlocal listed
        if pairs and listed != (len(pairs), len(failures)):
            folder.commit(failures)
            new, listed = pairs[listed[0] :], (len(pairs), len(failures))
            for pair in new:
                progress(pair)

    try:
        for index, source in enumerate(batch.scenes):
            name = source if isinstance(source, Path) else source.camera.source
            name = name or batch.names[index]
            try:
                frame = batch.reader.open(source)
                with blaming(name):
                    scene = CleanScene.of(frame, pipeline or default_pipeline(frame))
                    pairs += batch.add(scene, index)
            except IspError as error:
                failures[str(error)] = str(name)
            if folder.is_due():
                commit()
    finally:
        commit()  # After a stop too, for the inputs that were finished.
    if not pairs:
        raise IspError(next(iter(failures)))
    earlier = len(folder.manifest) - len(pairs)
    return Simulation(folder.manifest.path, tuple(pairs), tuple(failures), earlier)


def _without_own_pairs(scenes: list[Path | Frame], folder: PairFolder) -> list[Path | Frame]:
    """Leave out the files that an earlier run made from the other inputs."""
    names = {scene.name for scene in scenes if isinstance(scene, Path)}
    return [
        scene
        for scene in scenes
        if isinstance(scene, Frame)
        or not folder.manifest.lists_as_made_from(scene.name, names)
        or identity(scene.parent) != identity(folder.path)
    ]


def _check_numbers(seed: int, models: int, draws: int, patch: int | None, patches: int) -> None:
    check_number("seed", seed, 0, whole=True)
    check_number("draws", draws, 1, whole=True)
    check_number("patches", patches, 1, whole=True)
    if patch is not None:
        check_number("patch", patch, LEAST_SIDE, whole=True)
    elif patches > 1:
        raise IspError("patches need a size; give one, as in --patch 128")
    if (total := models * draws * patches) > _MOST_PAIRS_PER_INPUT:
        raise IspError(
            f"that makes {total:,} pairs of each input, and the limit is "
            f"{_MOST_PAIRS_PER_INPUT:,}; ask for fewer draws or patches"
        )
