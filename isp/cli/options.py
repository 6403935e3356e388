"""The one declaration of each option that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str | None, text: str, *names: str, **settings: Any) -> Any:
    """An option with a value. The help adds the default, unless that is None."""
    return typer.Option(*names, metavar=metavar, help=text, **settings)


def flag(name: str, text: str) -> Any:
    """An option without a value."""
    return typer.Option(name, help=text)


def _use_threads(count: int | None) -> int | None:
    if count is not None:
        from stages.core.threads import set_threads

        set_threads(count)
    return count


def _use_plugins(files: list[Path] | None) -> list[Path]:
    from isp.plugins import use_plugins

    use_plugins(files or [])
    return files or []


_REQUEST = (
    "Write NAME, NAME(KEY=VALUE) or NAME@SLOT, and join parts with +, as in auto(strength=0.5), "
    "wavelet@capture+chroma-guided@ycbcr or joint+chroma-wavelet@ycbcr. NAME is a denoiser, "
    "joint, joint-fast, auto, auto-fast, auto-bm3d, FILE.onnx, BLOCK.toml or FILE.py:FUNCTION."
)
PROFILE_HELP = (
    "The camera's profile or Raspberry Pi tuning file, or the noise in the inputs. "
    "Default: a tag or an estimate."
)

# These options have another type in some commands, for example because they may repeat there.
ADD_NOISE = option(
    "MODEL",
    "The noise to add: a=1.5e-3,b=2e-5, iso:3200, PROFILE or PROFILE@ISO. Repeat for more levels.",
)
METRIC = option(
    "NAME", "psnr, ssim, delta_e, flip, ssimulacra2, FILE.py:FUNCTION or MODULE:FUNCTION."
)
PIPELINE = option("NAME|FILE", "still, cinema, production or a pipeline file.")
SEED = option("N", "The seed of the noise and of every other random choice.")

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", readable=False, help="RAW files, pictures or folders."),
]
OutFolder = Annotated[Path, option("DIR", "The folder to write to.", "--out", "-o")]
OutFile = Annotated[Path, option("FILE", "The file to write.", "--out", "-o")]
Overwrite = Annotated[bool, flag("--overwrite", "Also replace files that would otherwise be kept.")]
AddNoise = Annotated[list[str] | None, ADD_NOISE]
Metrics = Annotated[list[str] | None, METRIC]
PipelineName = Annotated[str | None, PIPELINE]
Seed = Annotated[int, SEED]
Light = Annotated[
    float, option("STOPS", "Light on the sensor, undone by digital gain: -2 is a quarter.")
]
Profile = Annotated[str | None, option("MODEL", PROFILE_HELP)]
Denoise = Annotated[list[str] | None, option("REQUEST", f"The denoising to add. {_REQUEST}")]
Denoisers = Annotated[list[str] | None, option("A,B", f"The denoisers to try. {_REQUEST}")]
Strength = Annotated[float, option("X", "The strength of --denoise; 1 suits the noise.")]
Slots = Annotated[list[str] | None, option("A,B", "The slots to try.")]
Crop = Annotated[str | None, option("X,Y,W,H", "Use only this part, in the sensor's pixels.")]
Downscale = Annotated[
    int, option("N", "Shrink each input N times, for less noise of its own and a known scene.")
]
Reference = Annotated[
    list[str] | None,
    option(
        "pipeline|scene|FILE...",
        "Score against the clean input through the pipeline (default), the true scene, "
        "or the mean of clean frames.",
    ),
]
Clips = Annotated[
    bool, flag("--sequence", "Treat folders and videos as clips, with temporal denoising.")
]
Scheduler = Annotated[str, option("WHERE", "threads, local (a Dask cluster) or tcp://HOST:PORT.")]
Fresh = Annotated[bool, flag("--fresh", "Compute everything again, reusing no stored result.")]

# These two take effect while they are parsed, so a command only has to declare them.
Threads = Annotated[
    int | None, option("N", "Threads to use. Default: one per core.", callback=_use_threads)
]
_PLUGIN = (
    "Run this Python file, so that pipeline files and denoiser names may use its classes. "
    "Or name a block's .toml, whose program a pipeline file may then run."
)
Plugins = Annotated[
    list[Path] | None, option("FILE", _PLUGIN, callback=_use_plugins, readable=False)
]

_READING = {
    "size": (str, "WxH", "Size of a headerless dump."),
    "bits": (int, "N", "Bits per sample of a dump."),
    "cfa": (str, "ORDER", "RGGB, GRBG, GBRG, BGGR or mono."),
    "black": (str, "COUNTS", "Black level: one value, or R,G,G,B."),
    "white": (float, "COUNTS", "The level at which the sensor clips."),
    "white_balance": (str, "R,G,B", "Gains, or as-shot, daylight, grey-world or none."),
    "color_matrix": (str, "M11,...,M33", "Camera-to-sRGB matrix, by rows."),
    "byte_order": (str, "ORDER", "little or big, for a 16-bit dump."),
    "packing": (str, "NAME", "How samples are packed: mipi10, packed12, BayerRG12p, ..."),
    "stride": (int, "BYTES", "Length of a dump's row, with its padding."),
    "offset": (int, "BYTES", "Where a dump's pixels start."),
    "gain_map": (bool, None, "Whether to apply a file's gains against shading. Default: yes."),
    "decompand": (str, "CODE:LINEAR,...", "The knees of an HDR sensor's curve, after 0:0."),
    "frame": (int, "N", "Which frame of a file of many, counted from 0."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `isp.read`.

    The command declares a keyword-only `reading: dict[str, Any]`, and gets those that were given.
    """

    @wraps(command)
    def with_reading(**arguments: Any) -> None:
        given = {name: arguments.pop(name, None) for name in _READING}
        command(**arguments, reading={k: v for k, v in given.items() if v is not None})

    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    for name, (kind, metavar, text) in _READING.items():
        hint = Annotated[kind | None, option(metavar, text)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        )
    with_reading.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_reading.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reading
