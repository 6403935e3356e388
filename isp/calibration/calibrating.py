"""`isp.calibrate`, and a profile from files."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from isp.calibration.corrections import MASKED, BlackLevel, FlatField
from isp.calibration.from_dark import dark_part, measure_black, with_dark_noise
from isp.calibration.from_flat import measure_shading
from isp.calibration.identity import frame_name
from isp.calibration.input_set import InputSet, Roles, isos_by_file
from isp.calibration.iso_group import METHODS, IsoGroup
from isp.calibration.measurements import line_of
from isp.calibration.profile import Profile, load_profile
from isp.calibration.profile_file import profile_text
from isp.calibration.result import Calibration
from isp.calibration.revision import Revision
from isp.files import Drafts, PathLike, locked, refuse_overwrite
from isp.formats import expand_inputs
from isp.formats.exif import SOFTWARE
from isp.formats.ownership import is_ours
from isp.spellings import also_spelled
from noise_models import IspError, fit_line
from noise_models.errors import check_known, warn
from stages.core.frame import Frame
from stages.core.metadata import note_on
from stages.core.text import blaming, printable

Paths = PathLike | Iterable[PathLike]
Outcome = Calibration | BlackLevel | FlatField

_CORRECTIONS = ("dark", "flat")


@also_spelled(inputs="frames")
def calibrate(
    frames: Frame | Iterable[Frame],
    *,
    method: str = "auto",
    corners: ArrayLike | None = None,
    saturating: bool = False,
    dark: ArrayLike | None = None,
    specular: ArrayLike | None = None,
) -> Calibration:
    """Measure a camera's noise, and from a chart its colour, at one ISO.

    Parameters
    ----------
    frames : Frame or iterable of Frame
        Shots at one ISO, read with the right black level. Only the first and the latest stay in
        memory, so a generator may be of any length.
    method : {"auto", "chart", "pairs", "photograph", "tag"}
        "chart" gives total noise and colour from a 24-patch ColorChecker; "pairs" gives temporal
        noise and the figures of EMVA 1288 from repeated shots. "auto" takes a chart if the first
        frame shows one, and otherwise pairs; it never falls back on an estimate.
    corners : array_like, optional
        (x, y) of the outer corners of the dark skin, bluish green, black and white patches, for a
        chart that is not found by itself.
    saturating : bool
        Fit the thesis's 26-point model, whose variance falls to zero at saturation.
    dark, specular : (x, y, width, height), optional
        Its two extra regions. Either implies `saturating`; one that is not given is looked for.

    Returns
    -------
    Calibration

    References
    ----------
    G. Ghimpeteanu, doctoral thesis, Universitat Pompeu Fabra, 2017, section 6.2.2.

    Examples
    --------
    >>> import isp, numpy as np
    >>> model = isp.noise_model("a=1e-3,b=1e-5")
    >>> ramp = np.tile(np.linspace(0.02, 0.7, 256), (192, 1))
    >>> pair = [isp.Frame(model.sample(ramp, "RGGB", seed), "RGGB") for seed in (0, 1)]
    >>> round(isp.calibrate(pair, method="pairs").model.a[1], 4)
    0.001
    """
    group = IsoGroup.starter(method, corners, saturating, dark, specular)()
    for frame in frames if isinstance(frames, Iterable) else [frames]:
        group.add(frame)
    result = group.result()
    warn(*_named_warnings([result]))
    return result


@also_spelled(inputs="paths", out="output")
def calibrate_files(
    paths: Paths,
    output: PathLike,
    *,
    iso: float | Sequence[float] | None = None,
    plot: PathLike | bool = True,
    reading: Mapping[str, object] | None = None,
    dark_frames: Paths = (),
    flat_fields: Paths = (),
    **settings: ArrayLike | None,
) -> list[tuple[Outcome, Path | None]]:
    """Measure all that the files show of a camera, and put it in a profile.

    Black is measured first, then shading, then noise and colour at each ISO. Dark frames at that
    ISO give the noise its b, its banding and its tails.

    Parameters
    ----------
    paths : path or iterable of paths
        Files or folders. Unless a method is named, dark frames and flat fields among them are
        recognised.
    output : path
        The profile. One that exists keeps what was not measured, and lends its reading options.
        It is left alone if the files are from another camera or of another depth.
    iso : float or sequence of float, optional
        For files that state none: one for all of `paths`, or one for each.
    plot : path or bool
        Where to draw the evidence, or whether to draw it beside the profile.
    reading : dict, optional
        Keywords for `isp.read`. The levels and the layout among them go into the profile.
    dark_frames, flat_fields : path or iterable of paths
        Files that are known to be such. A camera's RAW photograph serves as a dark frame if it has
        masked columns.
    **settings
        Those of `calibrate`. `method` may also be "dark" or "flat", for all of `paths`.

    Returns
    -------
    list of (Calibration, path or None)
        One for each ISO, with its plot; the first holds `black` and `shading`. If no file shows
        noise, the `BlackLevel` and `FlatField` stand in the list themselves.

    Examples
    --------
    >>> import numpy as np
    >>> from isp.calibration import calibrate_files, load_profile
    >>> np.save("cap.npy", np.random.default_rng(0).normal(64, 2, (128, 128)).round().astype("u2"))
    >>> _ = calibrate_files("cap.npy", "cap.json", reading={"bits": 10, "cfa": "RGGB"}, plot=False)
    >>> round(load_profile("cap.json").reading["black"][0])
    64
    """
    darks, flats = (expand_inputs(each) if each else [] for each in (dark_frames, flat_fields))
    files = [] if (darks or flats) and not paths else expand_inputs(paths)
    inputs = [*files, *darks, *flats]
    chosen: dict[str, Any] = dict(settings)
    method = chosen.pop("method", "auto")
    check_known("method", [method], (*METHODS, *_CORRECTIONS))
    start = IsoGroup.starter("pairs" if method in _CORRECTIONS else method, **chosen)
    refuse_overwrite(output, inputs)
    if not isinstance(plot, bool) and Path(plot).resolve() == Path(output).resolve():
        raise IspError(f"{printable(output)}: cannot be both the profile and the plot; rename one")
    with locked(output):  # Another run may be adding another ISO to this profile.
        with blaming(output):
            exists = Path(output).exists() and Path(output).stat().st_size
        existing = load_profile(output) if exists else None
        revision = Revision(existing, printable(output), warn)
        options = {key: value for key, value in (reading or {}).items() if value is not None}
        input_set = InputSet(inputs, options, existing, isos_by_file(files, iso))

        def frames(some: list[Path]) -> Iterator[Frame]:
            return (
                revision.checked(input_set.read(path), for_noise=path in files) for path in some
            )

        files = [path for path in files if path not in (*darks, *flats)]
        roles = Roles.of(
            files, method if start().may_be_pairs or method != "auto" else "chart", input_set
        )
        darks, flats, files = darks + roles.darks, flats + roles.flats, roles.noise

        black = measure_black(map(dark_part, frames(darks))) if darks else None
        if black and note_on(black.frame.camera, MASKED):
            pass  # Masked columns need not lie at the black level of the picture.
        elif black and "black" in options:
            warn(f"{printable(output)}: holds the --black that was given, not the one measured")
        elif black:
            options["black"] = black.levels
            input_set = input_set.with_options(options)
        shading = measure_shading(frames(flats)) if flats else None
        input_set.shading = shading.gains if shading else input_set.shading
        results = _by_iso(frames(files), start, optional=roles.noise_is_optional)
        if not black and roles.unlit and _found_unlit_pair(results):
            black = measure_black(frames(roles.unlit))
            options["black"] = black.levels
            results = [_counted_from(black, result) for result in results]
        # Dark frames that are among repeated shots are points of the fit already.
        apart = [path for path in darks if not results or path not in files]
        if results:
            results = with_dark_noise(results, map(dark_part, frames(apart)))
        fits = black.fits if black and apart and "bits" not in black.frame.camera.assumed else ()
        warn(*_named_warnings(results))
        entries = [result.entry() for result in results]
        # Dark frames that state no ISO are from that of the one fit that came with them.
        only_iso = entries[0].iso if len(entries) == 1 else None
        dark_entries = [replace(fit.entry, iso=fit.entry.iso or only_iso) for fit in fits]
        profile = revision.profile(entries, dark_entries, options, shading)

        outcomes: list[Outcome] = [each for each in (black, shading) if each]
        if results:
            outcomes = [replace(results[0], black=black, shading=shading), *results[1:]]
        plots = _save(profile, output, outcomes, plot, inputs, is_new=existing is None)
    return list(zip(outcomes, plots))


def _save(
    profile: Profile,
    output: PathLike,
    outcomes: list[Outcome],
    plot: PathLike | bool,
    inputs: list[Path],
    *,
    is_new: bool,
) -> list[Path | None]:
    """Write the profile and its plots, all or none. Returns the place of each outcome's plot."""
    # The plots that earlier releases drew beside a profile name only Matplotlib.
    signature = SOFTWARE if is_new else f"{SOFTWARE}|Matplotlib"
    plots = []
    with Drafts() as drafts:
        for outcome in outcomes:
            if path := _plot_path(plot, output, outcome, len(outcomes) > 1):
                refuse_overwrite(path, inputs)
                is_typed = not isinstance(plot, bool) and path == Path(plot)
                if not is_typed and path.exists() and not is_ours(path, signature):
                    warn(f"{printable(path)}: is not our plot, so it is kept; name one with --plot")
                    path = None
            if path:
                from isp.calibration.display.plot import plot_file  # Matplotlib is slow to load.

                drafts.write(path, plot_file(outcome, path))
            plots.append(path)
        drafts.write(output, profile_text(vars(profile), output))
        drafts.commit()
    return plots


def _by_iso(
    frames: Iterable[Frame], start: Callable[[], IsoGroup], *, optional: bool
) -> list[Calibration]:
    groups: dict[float | None, IsoGroup] = {}
    for frame in frames:
        groups.setdefault(frame.camera.iso, start()).add(frame)
    results = []
    for iso in sorted(groups, key=lambda iso: iso or 0):
        try:
            results.append(groups[iso].result())
        except IspError:
            if not optional:
                raise
    return results


def _named_warnings(results: list[Calibration]) -> list[str]:
    return [f"{frame_name(each.frame)}: {text}" for each in results for text in each.warnings]


def _found_unlit_pair(results: list[Calibration]) -> bool:
    return any(
        result.sensor and result.sensor.dark_level and "black" in result.frame.camera.assumed
        for result in results
    )


def _counted_from(black: BlackLevel, result: Calibration) -> Calibration:
    """A fit that was made before black was known, made again with its levels above black."""
    rise = black.levels[1] / (result.counts or 1)
    fits = {
        channel: fit_line(fit.level - rise, fit.variance, 2 / fit.error**2)
        for channel, fit in result.fits.items()
    }
    return replace(result, fits=fits, model=line_of(fits, result.counts))


def _plot_path(
    plot: PathLike | bool, output: PathLike, outcome: Outcome, is_one_of_many: bool
) -> Path | None:
    if plot is False:
        return None
    if isinstance(outcome, Calibration):
        label = "fit" if outcome.iso is None else f"iso{outcome.iso:g}"
    else:
        label = "black" if isinstance(outcome, BlackLevel) else "shading"
    if plot is True:
        return Path(output).parent / f"{Path(output).stem}-{label}.png"
    path = Path(plot)
    return path.parent / f"{path.stem}-{label}{path.suffix}" if is_one_of_many else path
