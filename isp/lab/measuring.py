"""`isp.measure`."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from isp.calibration.specs import Spec
from isp.developing.plan import Choices, Denoising, default_pipeline
from isp.files import PathLike
from isp.formats.options import Options
from isp.formats.ownership import check_outputs
from isp.lab.chart import FULL
from isp.lab.chart_capture import Bench, with_sensor
from isp.lab.columns import NO_NOISE
from isp.lab.levels import Levels
from isp.lab.reading import Reading, read_shots
from isp.lab.results import SIGNATURES, Measurement
from isp.metrics.visibility import PIXELS_PER_DEGREE, check_viewing
from isp.notes import no_effect
from isp.pipeline import Pipeline
from isp.pipeline_file import load_pipeline
from isp.spellings import also_spelled
from isp.text import printable
from noise_models.errors import check_number
from stages.core.frame import Frame
from stages.core.srgb import srgb_codes
from stages.output.crop import Crop
from stages.output.resize import Resize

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
    if out is not None:
        check_outputs(out, SIGNATURES, overwrite)

    given = load_pipeline(pipeline if pipeline is not None else "still")
    levels = Levels.of(add_noise, given, light)
    if pipeline is None:
        given = default_pipeline(Frame(np.zeros((2, 2)), "RGGB", camera=levels.camera))
    base = with_sensor(given)
    sensor = Options.parse({"size": size}).size or levels.size
    bench = Bench(base, FULL, levels.camera, sensor, field_position)
    choices = Choices.of(levels.reader, pipeline, denoise, strength, None, None)

    readings: list[Reading] = []

    def read(name: str, pictures: list[np.ndarray], denoised: bool) -> None:
        readings.append(read_shots(bench, pictures, name, denoised, pixels_per_degree))
        if progress:
            progress(readings[-1])

    plans = {
        name: replace(choices, pipeline=base.with_noise(model, seed)).plan(bench.frame)[1]
        for name, model in levels.models.items()
    }
    read(NO_NOISE, [bench.shoot(base.without_denoising().without_noise())], False)
    for name, whole in plans.items():
        plain = base.with_noise(levels.models[name], seed).without_denoising()
        for variant in [plain, whole] if any(s.denoises() for s in whole) else [plain]:
            ready = bench.prepared(variant)
            frames = (ready.with_noise(None, seed + n).run(bench.frame) for n in range(shots))
            read(name, [bench.shown(frame) for frame in frames], variant is whole)

    notes = _notes(bench, given, base, levels, readings)
    if strength != 1 and not denoise:
        notes.append(no_effect("--strength", "it scales only what --denoise adds"))
    measurement = Measurement(
        name=_name(pipeline),
        stages={s.name: printable(base[s.name] if s.adds_noise() else s) for s in whole},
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
    )
    if out is not None:
        measurement.save(out, overwrite=overwrite)
    return measurement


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
    if levels.camera.lens_shading and not any(stage.role == "shading" for stage in base):
        notes.append("the profile's shading is left out: the pipeline has no LensShading stage")
    notes += [
        f"no edge could be found at the noise level {reading.noise}; more --shots may show it"
        for reading in readings
        if reading.overshoot is None
    ]
    return list(dict.fromkeys(notes))
