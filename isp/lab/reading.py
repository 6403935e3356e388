"""The lab's figures at one noise level, read from shots of the chart."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isp.lab import chart
from isp.lab.chart import Box
from isp.lab.chart_capture import Bench, levelled
from isp.metrics.color_difference import delta_e
from isp.metrics.dead_leaves import transfer
from isp.metrics.slanted_edge import EdgeProfile
from isp.metrics.spectra import LUMINANCE, Curve, mtf50, noise_spectrum
from isp.metrics.visibility import acutance, visual_noise
from noise_models import IspError
from stages.core.srgb import srgb_codes
from stages.core.ycbcr import YCbCrFormat

#: Fine detail, as shares of the Nyquist frequency: stripes of 2 to 5 pixels.
_FINE = (0.2, 0.5)
_EDGE_FREQUENCIES = np.linspace(0, 0.75, 151)
_PROFILE_RADIUS = 8
_SAMPLE_SIDE = 112
#: Less noise than this share of the signal is rounding error.
_LEAST_NOISE = 1e-5


@dataclass(frozen=True)
class Reading:
    """The figures for one noise level. One that could not be measured is None.

    Frequencies are in cycles per pixel of the picture that comes out.

    Attributes
    ----------
    noise : str
        The level's name, or "none" for the clean chart.
    denoised : bool
        Whether the pipeline's denoisers ran.
    edge_mtf50, texture_mtf50 : float or None
        Where the MTF of lens and pipeline falls to a half, on slanted edges and on dead leaves.
    overshoot, undershoot : float or None
        The halos on an edge's bright and dark side, as shares of its step.
    edge_acutance, texture_acutance : float or None
        The two MTFs, weighted by the eye's contrast sensitivity.
    visual_noise : float
        Of mid grey; see `isp.metrics.visual_noise`.
    luma_noise, chroma_noise : float
        Standard deviations in mid grey, in 8-bit sRGB codes: of Y', and of Cb and Cr together.
    snr : float or None
        Of mid grey's luminance in dB, with the tone curve undone.
    color_error, worst_color_error : float
        The mean and the largest CIEDE2000 of the 24 patches' averages from their true colours.
    color_shift : float
        Their mean CIEDE2000 from the clean chart's picture before it is rounded to codes.
    saturation_loss : float or None
        The share of its colour that fine detail loses, from 0.1 to 0.25 cycles per pixel.
    curves : dict
        Pairs of arrays: "edge_mtf", "faint_edge_mtf", "texture_mtf", "chroma_mtf",
        "luma_spectrum" and "chroma_spectrum" by frequency; "edge_profile" by distance; "snr" and
        "clipped", the share of pixels at black or white, by grey level; "color_error" by the
        patch's number.
    sample : ndarray
        Parts of the leaves, an edge and mid grey side by side, in 8-bit sRGB.
    faint_edge_mtf50 : float or None
        As `edge_mtf50`, on an edge with a contrast of 1.5 to 1 in place of 4 to 1.
    standard_errors : dict or None
        By figure, from its scatter over two or more shots; only if each shot gives that figure.

    Examples
    --------
    >>> from isp.lab import measure
    >>> clean, noisy = measure("still", "iso:6400", shots=1).readings
    >>> noisy.visual_noise > clean.visual_noise
    True
    """

    noise: str
    denoised: bool
    edge_mtf50: float | None
    overshoot: float | None
    undershoot: float | None
    edge_acutance: float | None
    texture_mtf50: float | None
    texture_acutance: float
    visual_noise: float
    luma_noise: float
    chroma_noise: float
    snr: float | None
    color_error: float
    worst_color_error: float
    color_shift: float
    saturation_loss: float | None
    curves: dict[str, tuple[np.ndarray, np.ndarray]] = field(repr=False, compare=False)
    sample: np.ndarray = field(repr=False, compare=False)
    faint_edge_mtf50: float | None = None
    standard_errors: dict[str, float] | None = field(default=None, repr=False, compare=False)


def read_shots(
    bench: Bench, shots: list[np.ndarray], noise: str, denoised: bool, pixels_per_degree: float
) -> Reading:
    figures, curves = read_figures(bench, shots, pixels_per_degree)
    sample = _sample(bench, shots[0])
    errors = _standard_errors(bench, shots, pixels_per_degree) if len(shots) > 1 else None
    return Reading(noise, denoised, **figures, curves=curves, sample=sample, standard_errors=errors)


def _standard_errors(bench: Bench, shots: list[np.ndarray], viewing: float) -> dict[str, float]:
    singles = [read_figures(bench, [shot], viewing)[0] for shot in shots]
    columns = {name: [figures[name] for figures in singles] for name in singles[0]}
    return {
        name: round(float(np.std(values, ddof=1) / np.sqrt(len(values))), 6)
        for name, values in columns.items()
        if None not in values
    }


def read_figures(
    bench: Bench, shots: list[np.ndarray], pixels_per_degree: float, wanted: Collection[str] = ()
) -> tuple[dict[str, Any], dict[str, Curve]]:
    """The figures and curves of all targets, or of those that give the `wanted` figures.

    Detail is measured on the mean of the shots, and noise within each.
    """
    curves: dict[str, Curve] = {}
    figures: dict[str, Any] = {}
    for target, names in _TARGETS.items():
        if not wanted or any(name in wanted for name in names):
            figures |= dict.fromkeys(names) | target(bench, shots, curves, pixels_per_degree)
    return {name: value and round(value, 6) + 0.0 for name, value in figures.items()}, curves


def _find_edges(bench: Bench, shots: list[np.ndarray], boxes: tuple[Box, ...]) -> list[EdgeProfile]:
    try:
        return [EdgeProfile.of(bench.scene_light(shots, box) @ LUMINANCE) for box in boxes]
    except IspError:  # An edge has drowned in noise, or has been smoothed away.
        return []


def _edges(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    """The mean of an upright edge and a lying one."""
    if not (edges := _find_edges(bench, shots, bench.layout.edges)):
        return {}
    mtf = curves["edge_mtf"] = _mean([edge.mtf() for edge in edges], _EDGE_FREQUENCIES)
    distances = np.linspace(-1, 1, 65) * _PROFILE_RADIUS * max(bench.scale, 1)
    curves["edge_profile"] = _mean([edge.smoothed() for edge in edges], distances)
    overshoot, undershoot = np.mean([edge.halos() for edge in edges], axis=0).tolist()
    return {
        "edge_mtf50": mtf50(*mtf),
        "overshoot": overshoot,
        "undershoot": undershoot,
        "edge_acutance": acutance(*bench.resolved(mtf), viewing),
    }


def _faint_edge(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    if not (edges := _find_edges(bench, shots, bench.layout.faint_edges)):
        return {}
    mtf = curves["faint_edge_mtf"] = _mean([edge.mtf() for edge in edges], _EDGE_FREQUENCIES)
    return {"faint_edge_mtf50": mtf50(*mtf)}


def _texture(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    mtf = curves["texture_mtf"] = bench.texture(shots)
    return {"texture_mtf50": mtf50(*mtf), "texture_acutance": acutance(*mtf, viewing)}


def _grey(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    patches = np.array([bench.grey_codes(shot) for shot in shots])
    ycbcr = np.moveaxis(255 * patches @ YCbCrFormat().from_rgb()[0].T, -1, 0)
    figures = {"visual_noise": float(np.mean([visual_noise(each, viewing) for each in patches]))}
    for name, planes in (("luma", ycbcr[0]), ("chroma", np.concatenate(ycbcr[1:]))):
        figures[f"{name}_noise"] = float(np.sqrt(planes.var(axis=(1, 2)).mean()))
        curves[f"{name}_spectrum"] = noise_spectrum(planes)
    return figures


def _steps(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    ratios, clipped = {}, []
    for level, box in zip(chart.STEPS, bench.layout.steps):
        patches = np.array([bench.cut(shot, box) for shot in shots])
        clipped.append(((patches <= 0) | (patches >= 1)).any(axis=-1).mean())
        # The clean level, since noise that is cut off at black would pass for signal.
        signal = bench.scene_light([bench.clean], box).mean(axis=(0, 1)) @ LUMINANCE
        noise = np.sqrt(
            np.mean([(levelled(bench.tone.undo(p)) @ LUMINANCE).var() for p in patches])
        )
        if noise > _LEAST_NOISE * signal > 0:
            ratios[level] = float(20 * np.log10(signal / noise))
    curves["snr"] = np.array(list(ratios)), np.array(list(ratios.values()))
    curves["clipped"] = np.array(chart.STEPS), np.array(clipped)
    return {"snr": ratios.get(chart.MID_GREY)}


def _colors(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    def averages(pictures: list[np.ndarray]) -> np.ndarray:
        patches = ([bench.cut(each, box) for each in pictures] for box in bench.layout.colors)
        return np.array([np.mean(patch, axis=(0, 1, 2), dtype=float) for patch in patches])

    grey = bench.cut(bench.clean, bench.layout.grey).mean(axis=(0, 1), dtype=float) @ LUMINANCE
    measured = averages(shots)
    errors = color_errors(measured, grey / chart.MID_GREY)
    curves["color_error"] = np.arange(1, len(errors) + 1), errors
    return {
        "color_error": float(errors.mean()),
        "worst_color_error": float(errors.max()),
        "color_shift": float(_differences(averages([bench.clean]), measured).mean()),
    }


def color_errors(colors: np.ndarray, exposure: float) -> np.ndarray:
    """CIEDE2000 of (24, 3) linear sRGB from the ColorChecker's true colours at this exposure."""
    return _differences(chart.true_colors() * exposure, colors)


def _differences(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    pairs = zip(srgb_codes(first)[:, None, None], srgb_codes(second)[:, None, None])
    return np.array([delta_e(*pair) for pair in pairs])


def _fine_color(bench: Bench, shots: list[np.ndarray], curves: dict, viewing: float) -> dict:
    """The transfer of R - Y and B - Y, relative to that of the clean chart's largest leaves."""

    def chroma_transfer(pictures: list[np.ndarray]) -> Curve:
        pair = bench.leaves, bench.scene_light(pictures, bench.layout.leaves)
        red, blue = (transfer(*(each[..., c] - each @ LUMINANCE for each in pair)) for c in (0, 2))
        return bench.resolved((red[0], (red[1] + blue[1]) / 2))

    saturation = chroma_transfer([bench.clean])[1][1]
    if saturation < 0.05:  # The pipeline is black and white.
        return {}
    frequencies, response = chroma_transfer(shots)
    curves["chroma_mtf"] = frequencies, response / saturation
    fine = np.linspace(*_FINE, 50) * frequencies[-1]
    return {"saturation_loss": float(1 - np.interp(fine, *curves["chroma_mtf"]).mean())}


#: The figures that each target of the chart gives. One that it leaves out could not be measured.
_TARGETS = {
    _edges: ("edge_mtf50", "overshoot", "undershoot", "edge_acutance"),
    _faint_edge: ("faint_edge_mtf50",),
    _texture: ("texture_mtf50", "texture_acutance"),
    _grey: ("visual_noise", "luma_noise", "chroma_noise"),
    _steps: ("snr",),
    _colors: ("color_error", "worst_color_error", "color_shift"),
    _fine_color: ("saturation_loss",),
}


def _mean(curves: list[Curve], places: np.ndarray) -> Curve:
    return places, np.mean([np.interp(places, *curve) for curve in curves], axis=0)


def _sample(bench: Bench, shot: np.ndarray) -> np.ndarray:
    layout = bench.layout
    parts = [bench.cut(shot, box) for box in (layout.leaves, layout.edges[0], layout.grey)]
    side = min(_SAMPLE_SIDE, *(length for part in parts for length in part.shape[:2]))
    middles = [
        p[(p.shape[0] - side) // 2 :, (p.shape[1] - side) // 2 :][:side, :side] for p in parts
    ]
    return np.rint(255 * srgb_codes(np.hstack(middles))).astype(np.uint8)
