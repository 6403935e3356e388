"""`isp.reproduce`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import numpy as np

from isp.calibration.reader import Reader
from isp.evaluation.inputs import list_sources, path_of
from isp.files import PathLike
from isp.formats.inputs import is_image, visible_entries
from isp.names import several
from isp.papers import curvature, moving_frame, noise_validation, thesis
from isp.papers.dataset import LEAST_SIDE, Dataset
from isp.papers.reproduction import Reproduction
from isp.papers.tables import ExperimentResult
from isp.spellings import also_spelled
from noise_models.errors import check_number, unknown, warn
from stages import Frame
from stages.core.text import printable

_EXPERIMENTS: dict[str, tuple[str, Callable[[Dataset], ExperimentResult]]] = {
    **{f"table-{number}": table for number, table in moving_frame.TABLES.items()},
    "curvature": ("denoising the curvature", curvature.comparisons),
    "thesis-6.2": ("real noise beside three synthetic kinds", noise_validation.comparison),
    "thesis-6.3": ("white noise against a sensor's", thesis.noise_models),
    "thesis-6.4": ("TV, VTV, AVTV and AVTVE", thesis.local_methods),
    "thesis-6.5": ("local on RAW against non-local on the output", thesis.raw_against_output),
    "thesis-6.6": ("placement, and small BM3D in the same slot", thesis.placement),
    "thesis-6.7": ("a cinema camera", thesis.cinema),
}
EXPERIMENT_NAMES = tuple(_EXPERIMENTS)


@also_spelled(inputs="images")
def reproduce(
    name: str,
    images: Frame | PathLike | Iterable[Frame | PathLike] | Mapping[str, Frame | PathLike],
    *,
    crop: int | None = None,
    seed: int = 0,
    store: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    downscale: int = 1,
) -> Reproduction:
    """Run one of the papers' experiments, and set what it finds beside what they published.

    Parameters
    ----------
    name
        "table-1" to "table-9", "curvature", or "thesis-6.2" to "thesis-6.7".
    images
        Clean pictures or RAW files: frames, files and folders. The published tables are for the
        24 Kodak images. With two or more images, each claim gets an interval. For "thesis-6.2",
        RAW shots of one scene show its real noise too.
    crop
        Use only the central square of this side. The thesis's experiments tune every denoiser on
        every image, so a few hundred pixels save much time.
    seed
        The seed of the noise.
    store
        A folder in which the thesis's experiments keep and share their results.
    progress
        Is called with the steps done and their total.
    downscale
        Shrink each image this many times before it is cropped, to average its own noise away.

    Returns
    -------
    Reproduction
        The tables, and a verdict on each claim.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> result = isp.reproduce("table-1", demo_shot(64, 48))
    >>> result.tables[0]["image"].published
    (34.19, 28.21, 24.73, 22.27, 20.37)
    """
    name = experiment_name(name)
    check_number("seed", seed, 0, 2**32 - 1, whole=True)
    check_number("crop", crop, LEAST_SIDE, whole=True, optional=True)
    check_number("downscale", downscale, 1, whole=True)
    warnings: list[str] = []

    def keep_and_warn(text: str) -> None:
        warnings.append(text)
        warn(text)

    images = images if isinstance(images, Mapping) else several(images, np.ndarray)
    sources = list_sources(images)
    paths = tuple(path for source in sources.values() if (path := path_of(source)))
    reader, progress = Reader(paths, warn=keep_and_warn), progress or (lambda *_: None)
    dataset = Dataset(
        sources, crop and int(crop), int(downscale), int(seed), store, progress, reader, warnings
    )
    # A bad file fails here, and not after minutes of work.
    input_notes = [*_assumptions(dataset), *_left_out(images)]

    title, run = _EXPERIMENTS[name]
    found = run(dataset)
    notes = [*found.notes, *input_notes]
    if crop is not None:
        notes.append(f"Only the central {crop}x{crop} pixels of each image were used.")
    if downscale > 1:
        notes.append(f"Each image was first downscaled {downscale} times.")
    findings = tuple(found.tables), tuple(found.claims), tuple(notes)
    distinct = tuple(dict.fromkeys(warnings))
    return Reproduction(name, title, tuple(sources), *findings, paths, distinct, found.pictures)


def _assumptions(dataset: Dataset) -> list[str]:
    """What was assumed in reading the images, with the names of those that it concerns."""
    names = defaultdict(list)
    for name, frame in zip(dataset.sources, dataset.frames()):
        for note in frame.camera.notes:
            names[note].append(name)
    return [printable(f"{', '.join(each)}: {note}.") for note, each in names.items()]


def _left_out(images: Mapping[str, Frame | PathLike] | Iterable[Frame | PathLike]) -> list[str]:
    """A note on what the given folders hold besides images."""
    given = images.values() if isinstance(images, Mapping) else images
    folders = [Path(each) for each in given if not isinstance(each, Frame) and Path(each).is_dir()]
    names = [path.name for each in folders for path in visible_entries(each) if not is_image(path)]
    return [printable(f"Left out, as they are not images: {', '.join(names)}.")] if names else []


def experiment_name(given: object) -> str:
    """The experiment that `given` names; a section's number alone names one of the thesis."""
    text = str(given).strip().lower()
    for name in (text, f"thesis-{text}"):
        if name in _EXPERIMENTS:
            return name
    raise unknown("experiment", given, EXPERIMENT_NAMES)


def experiment_names(given: list[str]) -> list[str]:
    """The experiments that these words name, each once. The word "all" names every one."""
    groups = (EXPERIMENT_NAMES if text == "all" else [experiment_name(text)] for text in given)
    return list(dict.fromkeys(name for group in groups for name in group))
