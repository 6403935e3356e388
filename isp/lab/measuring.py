"""`isp.measure`."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from isp.calibration.specs import Spec
from isp.developing.plan import Choices, Denoising, default_pipeline
from isp.evaluation.fingerprint import fingerprint, product_stamp
from isp.evaluation.provenance import code_digests, digest
from isp.files import PathLike
from isp.formats.options import Options
from isp.formats.ownership import check_outputs
from isp.lab.chart import FULL
from isp.lab.chart_capture import Bench, with_sensor
from isp.lab.columns import NO_NOISE
from isp.lab.levels import Levels
from isp.lab.reading import Reading, read_shots
from isp.lab.real_shot import RealShot
from isp.lab.results import SIGNATURES, Measurement
from isp.metrics.visibility import PIXELS_PER_DEGREE, check_viewing
from isp.notes import no_effect
from isp.pipeline import Pipeline
from isp.pipeline_file import load_pipeline
from isp.spellings import also_spelled
from noise_models.errors import IspError, check_number
from stages.color.color_correction import ColorCorrection
from stages.core.frame import Frame
from stages.core.srgb import srgb_codes
from stages.core.text import printable
from stages.output.crop import Crop
from stages.output.resize import Resize
from stages.raw.white_balance import WhiteBalance

_MOST_SHOTS = 64


@also_spelled(on_reading="progress")
def measure(
    pipeline: Pipeline | PathLike | None = None,
    add_noise: Spec | Sequence[Spec] | None = None,
    *,
    denoise: Denoising = None,
    strength: float = 1.0,
    out: PathLike | None = None,
    pixels_per_degree: float = PIXELS_PER_DEGREE,
    shots: int = 4,
    seed: int = 0,
    size: str | tuple[int, int] | None = None,
    field_position: float = 0.0,
    overwrite: bool = False,
    progress: Callable[[Reading], None] | None = None,
    light: float = 0.0,
    shot: Frame | PathLike | None = None,
    profile: Spec | None = None,
    edge: str | Sequence[int] | None = None,
    corners: ArrayLike | None = None,
    reading: Mapping[str, object] | None = None,
) -> Measurement:
    """Shoot a generated chart through a pipeline, and measure sharpness, noise and colour.

    The methods follow published descriptions of a camera lab's. They conform to no standard.

    Parameters
    ----------
    pipeline
        A pipeline, a preset's name or a file; by default "still". Stages that measure the scene
        are fixed on the clean chart.
    add_noise
        One noise level or several, as `isp.noise_model` takes them. A profile also gives the
        camera's colour and shading, and without ``@ISO`` stands for every ISO in it. By default
        the noise that the pipeline adds, or else ISO 400, 1600 and 6400 of a modelled sensor.
    denoise, strength
        Denoisers to add, as for `isp.develop`: "NAME", "NAME@SLOT", several of them, or "auto".
    out
        A folder for the report, the tables and the plots.
    pixels_per_degree
        The viewing condition of acutance and visual noise. 40 is a monitor of 100 pixels to the
        inch at 58 cm.
    shots
        How often the chart, of 0.5 megapixels, is shot at each level. Four times as many halve
        the figures' scatter.
    seed
        Of the noise. All levels and pipelines get the same draws.
    size
        The sensor's width and height, which matter only to Crop and Resize stages. By default
        the profile's, or else 4000x3000.
    field_position
        Where the chart lies, from 0 in the picture's centre to 1 in its corner. There a
        LensShading stage amplifies noise.
    overwrite
        Also replace files in `out` that no measurement wrote.
    progress
        Called with each reading once it is made.
    light
        Stops of light on the sensor, which digital gain undoes: -2 is a quarter of the light.
    shot, profile
        A camera's own RAW shot of a ColorChecker, and its profile. The shot goes through the
        pipeline too, beside a simulation of it. Its noise and light level replace `add_noise` and
        `light`. Without a profile, its noise is the file's tag, or else an estimate.
    edge
        (x, y, width, height) of a slanted edge in the shot, which then need not show a chart.
    corners
        Of a chart that is not found by itself, as for `isp.calibrate`.
    reading
        Keywords for `isp.read`, for the shot.

    Returns
    -------
    Measurement

    Examples
    --------
    >>> from isp.lab import measure
    >>> clean, noisy, denoised = measure("still", "iso:6400", denoise="tv", shots=1).readings
    >>> denoised.visual_noise < noisy.visual_noise
    True
    >>> denoised.texture_acutance < noisy.texture_acutance
    True
    """
    check_viewing(pixels_per_degree)
    check_number("shots", shots, 1, _MOST_SHOTS, whole=True)
    check_number("seed", seed, 0, 2**31, whole=True)
    check_number("field_position", field_position, 0, 1)
    shots, seed = int(shots), int(seed)
    seeds = range(seed, seed + shots)
    if shot is None:
        _refuse_without_shot(profile=profile, edge=edge, corners=corners, **(reading or {}))
    elif add_noise is not None or light:
        raise IspError(
            "a shot brings its own noise and light; leave out --add-noise and --light, "
            "and name its camera with --profile"
        )
    if out is not None:
        check_outputs(out, SIGNATURES, overwrite)

    given = load_pipeline(pipeline if pipeline is not None else "still")
    real = None if shot is None else RealShot(shot, profile, reading, corners, edge)
    if real:
        given = default_pipeline(real.frame) if pipeline is None else given
        levels = real.levels(with_sensor(given))
    else:
        levels = Levels.of(add_noise, given, light)
        if pipeline is None:
            given = default_pipeline(Frame(np.zeros((2, 2)), "RGGB", camera=levels.camera))
    base = with_sensor(given)
    sensor = Options.parse({"size": size}).size or levels.size
    at_level = {name: base.at_iso(iso) for name, iso in levels.isos.items()}
    noisy = {name: at_level[name].with_noise(model, seed) for name, model in levels.models.items()}
    first = next(iter(noisy.values()))
    bench = Bench(first, FULL, levels.camera, sensor, field_position)
    choices = Choices.of(levels.reader, pipeline, denoise, strength, None, None)

    readings: list[Reading] = []

    def read(name: str, pictures: list[np.ndarray], denoised: bool) -> None:
        readings.append(read_shots(bench, pictures, name, denoised, pixels_per_degree))
        if progress:
            progress(readings[-1])

    plans = {name: replace(choices, pipeline=noisy[name]).plan(bench.frame)[1] for name in noisy}
    shot_readings = real.read(replace(choices, pipeline=first), bench.tone, seeds) if real else ()
    read(NO_NOISE, [bench.shoot(first.without_denoising().without_noise())], False)
    for name, whole in plans.items():
        plain = noisy[name].without_denoising()
        for variant in [plain, whole] if any(s.denoises() for s in whole) else [plain]:
            ready = bench.prepared(variant)
            frames = (ready.with_noise(None, each).run(bench.frame) for each in seeds)
            read(name, [bench.shown(frame) for frame in frames], variant is whole)

    notes = [*(real.notes if real else ()), *_notes(bench, given, base, levels, readings)]
    if strength != 1 and not denoise:
        notes.append(no_effect("--strength", "it scales only what --denoise adds"))
    # The user's own stages are named as they were given, and not as the last level has set them.
    described = Pipeline(
        base[s.name] if s.adds_noise() or s in at_level[name].stages else s for s in whole
    )
    measurement = Measurement(
        name=_name(pipeline),
        stages={s.name: printable(s) for s in described},
        readings=tuple(readings),
        models={
            name: printable(model or ", ".join(str(s) for s in base if s.adds_noise()))
            for name, model in levels.models.items()
        },
        pixels_per_degree=float(pixels_per_degree),
        shots=shots,
        seed=seed,
        field_position=float(field_position),
        scale=bench.scale,
        notes=tuple(map(printable, notes)),
        picture=np.rint(255 * srgb_codes(bench.clean)).astype(np.uint8),
        denoisers=tuple(map(printable, _denoisers(described))),
        shot=printable(Path(real.name).name) if real else None,
        shot_readings=shot_readings,
        digests=_digests(_name(pipeline), described, levels, real),
    )
    if out is not None:
        measurement.save(out, overwrite=overwrite)
    return measurement


def _refuse_without_shot(**options: object) -> None:
    for name, value in options.items():
        if value is not None:
            way_out = "; to simulate that camera, use --add-noise" if name == "profile" else ""
            option = name.replace("_", "-")
            raise IspError(f"--{option} is for a camera's own shot, and none is given{way_out}")


def _digests(
    name: str, pipeline: Pipeline, levels: Levels, real: RealShot | None
) -> dict[str, dict[str, str]]:
    color = levels.camera.white_balance, levels.camera.color_matrix, levels.camera.lens_shading
    return {
        "images": {printable(Path(real.name).name): digest(real.frame)} if real else {},
        "levels": {label: digest(model, color) for label, model in levels.models.items()},
        "pipelines": {name: fingerprint(pipeline.with_loaded_code().stages)},
        "code": code_digests(*pipeline),
        "product": {"source": product_stamp()},
    }


def _denoisers(pipeline: Pipeline) -> list[str]:
    places = ["first", *(f"after {slot}" for slot in pipeline.slots)]
    return [
        f"{stage} as the demosaic" if stage.role == "demosaic" else f"{stage} {place}"
        for stage, place in zip(pipeline, places)
        if stage.denoises()
    ]


def _states_color(pipeline: Pipeline) -> bool:
    return any(
        (isinstance(stage, WhiteBalance) and not isinstance(stage.gains, str))
        or (isinstance(stage, ColorCorrection) and stage.matrix is not None)
        for stage in pipeline
    )


def _name(pipeline: Pipeline | PathLike | None) -> str:
    if isinstance(pipeline, Pipeline):
        return "pipeline"
    return printable(Path(os.fspath(pipeline or "still")).name)


def _notes(
    bench: Bench, given: Pipeline, base: Pipeline, levels: Levels, readings: list[Reading]
) -> list[str]:
    notes = []
    if len(base) > len(given) + 1:
        notes.append("the pipeline takes finished pictures, so a still camera stands before it")
    if any(isinstance(stage, Crop | Resize) for stage in base):
        notes.append(
            "the chart lies inside any crop of a {}x{} sensor (--size)".format(*bench.framing.size)
        )
    if abs(bench.scale - 1) > 1e-3:
        notes.append(f"pixels are the picture's, which is resized by {bench.scale:.3g}")
    if abs((coarse := readings[0].curves["texture_mtf"][1][1]) - 1) > 0.1:
        notes.append(
            f"the coarsest texture has {coarse:.2f} times the contrast that the grey steps "
            "predict, as after local tone mapping; the texture MTF and acutance include that"
        )
    if any(reading.texture_mtf50 is None for reading in readings):
        notes.append("a texture MTF50 is left out where the MTF is still above 0.5 at Nyquist")
    if bench.stops:
        notes.append(f"the light was dimmed by {-bench.stops} stops, for the pipeline's gain")
    if any(stage.role == "demosaic" and stage.denoises() for stage in base):
        notes.append("without noise or denoising, Malvar's demosaic stands in for the network")
    if _states_color(base) and not levels.camera.color_matrix:
        notes.append(
            "the pipeline states its own colour, but the sensor is a typical one, and their "
            "difference counts as colour error; for your camera's, give its profile"
        )
    if levels.camera.lens_shading and not any(stage.role == "shading" for stage in base):
        notes.append("the profile's shading is left out: the pipeline has no LensShading stage")
    notes += [
        f"no edge could be found at the noise level {reading.noise}; more --shots may show it"
        for reading in readings
        if reading.overshoot is None
    ]
    if any("faint_edge_mtf" not in reading.curves for reading in readings):
        notes.append("the low-contrast edge is left out where it is lost; more --shots may show it")
    return list(dict.fromkeys(notes))
