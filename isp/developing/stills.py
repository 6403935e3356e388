"""`isp.develop` and `isp.develop_files`: from files to finished pictures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from isp.calibration.reader import Reader
from isp.calibration.specs import Spec
from isp.developing.batch import Batch
from isp.developing.clips import ClipWriter, open_clips
from isp.developing.outputs import (
    Developed,
    Guard,
    attempted,
    earlier_outputs,
    in_folder,
    names_one_file,
)
from isp.developing.plan import Choices, Denoising
from isp.files import PathLike
from isp.formats import expand_inputs
from isp.formats.clips import group_files, parse_rate
from isp.formats.video.writer import CODECS
from isp.formats.writing import check_output
from isp.names import several
from isp.notes import no_effect
from isp.pipeline import Pipeline
from isp.spellings import also_spelled
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame


def develop(
    image: Frame | PathLike,
    pipeline: Pipeline | PathLike | None = None,
    *,
    denoise: Denoising = None,
    strength: float = 1.0,
    profile: Spec | None = None,
    crop: str | Sequence[int] | None = None,
    reading: Mapping[str, object] | None = None,
    exposure: float | None = None,
    color: str = "file",
) -> Frame:
    """Run a frame or a file through a pipeline, with or without denoising.

    Parameters
    ----------
    image
        A frame, or any file that `isp.read` takes.
    pipeline
        A pipeline, a preset's name or a TOML file. By default, the preset that suits the image.
    denoise
        A request such as "auto", "nlm(patch=5)" or "wavelet@capture+chroma-guided@gamma", a
        `Denoiser` or a demosaic stage; or a list of these, which all run.
    strength
        Multiplies theirs. At 1 they remove what the noise calls for.
    profile
        The noise in the image, as `isp.noise_model` takes it. Without one it is the frame's own,
        else the file's tag, else an estimate. A profile also supplies the levels, colour and
        shading that a file lacks.
    crop
        (x, y, width, height), on a mosaic in the sensor's coordinates. Noise, white balance and
        exposure are measured on the whole frame, and only the crop is denoised.
    reading
        Keywords for `isp.read`.
    exposure
        Stops of digital gain on top of the file's own scale, in place of the pipeline's gain.
    color
        Whose white balance and matrix to use where both have them: "file" or "profile".

    Returns
    -------
    Frame
        The picture. Its `camera.notes` say what was assumed and where the noise model came from.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> picture = isp.develop(demo_shot(96, 64), crop=(10, 10, 40, 30))
    >>> picture.data.shape, picture.curve
    ((30, 40, 3), 2.2)
    """
    reader = Reader([] if isinstance(image, Frame) else [image], reading, [profile])
    choices = Choices.of(
        reader, pipeline, denoise, strength, profile, crop, exposure=exposure, color=color
    )
    frame, planned = choices.plan(reader.open(image))
    return planned.run(frame)


@also_spelled(inputs="files", on_file="progress")
def develop_files(
    files: PathLike | Iterable[PathLike],
    out: PathLike,
    pipeline: Pipeline | PathLike | None = None,
    *,
    denoise: Denoising = None,
    strength: float = 1.0,
    profile: Spec | None = None,
    crop: str | Sequence[int] | None = None,
    suffix: str | None = None,
    depth: int | None = None,
    until: str | None = None,
    steps: bool = False,
    overwrite: bool = False,
    reading: Mapping[str, object] | None = None,
    progress: Callable[[Developed], None] | None = None,
    burst: bool = False,
    base: int = 0,
    sequence: bool = False,
    fps: float | str | None = None,
    on_frame: Callable[[int], None] | None = None,
    exposure: float | None = None,
    color: str = "file",
) -> list[Developed]:
    """Develop files and folders as `develop` does, going on past any that fail.

    Parameters
    ----------
    files
        Files and folders. They are read on one scale.
    out
        A picture's name, for one file; or a folder, in which each keeps its name.
    pipeline, denoise, strength, profile, crop, exposure, color
        As for `develop`.
    suffix
        The format within a folder; PNG by default.
    depth
        Bits per sample. A preset then rounds to that many, and 32 is unclipped float.
    until
        The slot at which to stop.
    steps
        Also write the frame in every slot, as a float TIFF, and time each stage.
    overwrite
        Within a folder, also replace files that isp-sim did not write. An input is never replaced.
    reading
        Keywords for `isp.read`.
    progress
        Is called as each file, burst or clip is finished.
    burst, base
        Merge the files of each folder into one picture or DNG, as `isp.develop_burst` does.
    sequence
        Take the files of each folder, and each file of many frames, for a clip, as
        `isp.develop_sequence` does. `out` is then a folder, or a .mp4, .mov or .mkv file.
    fps
        The frame rate of a video. By default the clip's own, or else 24.
    on_frame
        Is called with the number of a clip's frames that are done.

    Returns
    -------
    list of Developed
        One for each file, burst or clip, in order.

    Examples
    --------
    >>> import isp
    >>> from isp.scenes import demo_shot
    >>> shot = isp.write("shoot/one.dng", demo_shot(96, 64))
    >>> [done.output.name for done in isp.develop_files("shoot", "pictures", suffix="jpg")]
    ['one.jpg']
    """
    if burst and sequence:
        raise IspError("--burst makes one picture and --sequence a clip; give one of them")
    check_number("base", base, 0, whole=True)
    rate = None if fps is None else parse_rate(fps)
    named, target = list(map(Path, several(files))), Path(out)
    if burst or sequence:
        found = [file for clip in group_files(named) for file in clip.files]
    else:
        found = expand_inputs(named)
    made_earlier = earlier_outputs(found, target, suffix)
    sources = [file for file in found if file not in made_earlier]
    if burst or sequence:
        clips, reader = open_clips(sources if made_earlier else named, reading, profile)
    else:
        reader = Reader(sources, reading, [profile])
    # A file that the user has named is never replaced, even if an earlier run made it.
    guard = Guard([*sources, *named], target, overwrite)
    choices = Choices.of(
        reader, pipeline, denoise, strength, profile, crop, exposure=exposure, color=color
    )
    choices = replace(choices, depth=depth, until=until)
    if burst or sequence:
        choices = replace(choices, across="burst" if burst else "sequence")
        writer = ClipWriter(clips, choices, target, suffix, guard, int(base), rate, on_frame)
        work = writer.burst if burst else writer.sequence
        finished = (
            attempted(partial(work, clip, path), clip.path, path)
            for clip, path in zip(clips, writer.outputs())
        )
    else:
        outputs = _outputs(sources, target, suffix, depth, guard)
        finished = Batch(choices, guard, suffix, steps).develop(sources, outputs)
    idle = (
        (steps and choices.across, "--steps", "it traces single frames"),
        (base and not burst, "--base", "it chooses the frame of a --burst"),
        (rate and not sequence, "--fps", "it is the rate of a --sequence"),
    )
    notes = tuple(no_effect(option, reason) for applies, option, reason in idle if applies)

    outcomes = []
    with closing(finished):
        for outcome in finished:
            was_run = outcome.pipeline is not None  # Also a clip that failed on the way.
            outcomes.append(replace(outcome, notes=outcome.notes + notes) if was_run else outcome)
            if progress:
                progress(outcomes[-1])
    return outcomes


def _outputs(
    sources: list[Path], out: Path, suffix: str | None, depth: int | None, guard: Guard
) -> list[Path]:
    if out.suffix.lower() in CODECS and not out.is_dir():
        raise IspError(f"{out}: a video is made from a clip; add --sequence")
    outputs = [out] if names_one_file(out, len(sources)) else in_folder(sources, out, suffix)
    for output in outputs:
        check_output(output, bits=depth)
        guard.spare_inputs(output)
    return outputs
