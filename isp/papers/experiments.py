"""`isp.reproduce`."""

from collections.abc import Callable, Iterable, Mapping

from isp.evaluation.inputs import list_sources, path_of
from isp.files import PathLike
from isp.papers import curvature, moving_frame, thesis
from isp.papers.dataset import LEAST_SIDE, Dataset
from isp.papers.reproduction import Reproduction
from isp.papers.tables import ExperimentResult
from isp.spellings import also_spelled
from noise_models.errors import check_number, unknown
from stages import Frame

_EXPERIMENTS: dict[str, tuple[str, Callable[[Dataset], ExperimentResult]]] = {
    **{f"table-{number}": table for number, table in moving_frame.TABLES.items()},
    "curvature": ("denoising the curvature", curvature.comparisons),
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
) -> Reproduction:
    """Run one of the papers' experiments, and set what it finds beside what they published.

    Parameters
    ----------
    name
        "table-1" to "table-9", "curvature", or "thesis-6.3" to "thesis-6.7".
    images
        Clean pictures or RAW files: frames, files and folders. The published tables are for the
        24 Kodak images. With two or more images, each claim gets an interval.
    crop
        Use only the central square of this side. The thesis's experiments tune every denoiser on
        every image, so a few hundred pixels save much time.
    seed
        The seed of the noise.
    store
        A folder in which the thesis's experiments keep and share their results.
    progress
        Is called with the steps done and their total.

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
    if crop is not None:
        check_number("crop", crop, LEAST_SIDE, whole=True)
    sources = list_sources(images)
    dataset = Dataset(sources, crop and int(crop), int(seed), store, progress or (lambda *_: None))
    for _ in dataset.frames():
        pass  # A bad file should fail now, and not after minutes of work.

    title, run = _EXPERIMENTS[name]
    found = run(dataset)
    notes = [*found.notes]
    if crop is not None:
        notes.append(f"Only the central {crop}x{crop} pixels of each image were used.")
    paths = tuple(path for source in sources.values() if (path := path_of(source)))
    return Reproduction(
        name, title, tuple(sources), tuple(found.tables), tuple(found.claims), tuple(notes), paths
    )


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
