"""A frame in the form in which it is moved, compared and blended: padded planes, cut in tiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import ArrayLike

from stages.core.borders import reflected
from stages.core.frame import Frame
from stages.core.planes import from_planes, unpack
from stages.core.pointwise import transform_pixels
from stages.core.threads import over_rows
from stages.kernels.temporal import merging, warping
from stages.kernels.temporal.layout import MARGIN, TILE

#: A colour is taken to have green's detail times the ratio of their local means, within these.
_COLOR_RATIOS = (0.2, 1.2)
#: The share of a colour's curvature that is taken for green's, and the most that may be added.
_CURVATURE, _MOST_CURVATURE = 0.85, 2.1
#: The squared step, over the level, that begins to decide the direction in which green is filled.
_SOFTNESS = 0.03
#: Added before the root of luma is taken, as a share of its mean, to calm the noise near black.
_FLARE = 0.08


@dataclass(frozen=True, eq=False)
class Layers:
    """R, G and B, or a mosaic as one plane. It keeps neither the frame nor its noise alive."""

    #: (C, H, W), with a mirrored margin around a whole number of tiles.
    planes: np.ndarray
    cfa: str | None
    size: tuple[int, int]
    linear: bool = True
    #: For planes of noise alone, the `means` of the scene that it lies on.
    scene: np.ndarray | None = None
    #: A mosaic's green at every site, if more is known of it than the mosaic shows.
    known_green: "Layers | None" = None

    @classmethod
    def of(cls, frame: Frame) -> "Layers":
        data = transform_pixels(frame.data, *frame.ycbcr.to_rgb()) if frame.ycbcr else frame.data
        planes = data[None] if frame.cfa else np.moveaxis(data, -1, 0)
        return cls._padded(planes, frame.cfa, frame.encoding == "linear")

    @classmethod
    def of_packed(cls, planes: np.ndarray, cfa: str | None) -> "Layers":
        """Make layers from packed planes, as denoisers and probes hold them."""
        return cls._padded(unpack(planes, cfa)[None] if cfa else planes, cfa, True)

    @classmethod
    def _padded(cls, planes: np.ndarray, cfa: str | None, linear: bool) -> "Layers":
        count, height, width = planes.shape
        shape = (2 * MARGIN + side + -side % TILE for side in (height, width))
        layers = cls(np.empty((count, *shape), np.float32), cfa, (height, width), linear)
        inside = layers.inside
        over_rows(
            lambda *rows: np.copyto(inside[:, slice(*rows)], planes[:, slice(*rows)]),
            (height, count, width),
        )
        return layers.mirrored()

    @property
    def inside(self) -> np.ndarray:
        """The planes at the frame's own size."""
        return self.tiles[:, : self.size[0], : self.size[1]]

    @property
    def tiles(self) -> np.ndarray:
        """The planes without their margin."""
        return self.planes[:, MARGIN:-MARGIN, MARGIN:-MARGIN]

    @property
    def grid(self) -> tuple[int, int]:
        """The rows and columns of tiles."""
        return -(-self.size[0] // TILE), -(-self.size[1] // TILE)

    @cached_property
    def colors(self) -> np.ndarray:
        """(C, 2, 2): the colour at each plane's four sites."""
        if self.cfa:
            return np.array(["RGB".index(color) for color in self.cfa]).reshape(1, 2, 2)
        return np.arange(3).repeat(4).reshape(3, 2, 2)

    @cached_property
    def means(self) -> np.ndarray:
        """(3, rows, columns): each tile's mean of R, G and B."""
        means = np.zeros((3, *self.grid), np.float32)
        self.over_tiles(lambda *rows: merging.tile_means(self.planes, self.colors, *rows, means))
        return means

    @cached_property
    def pyramid(self) -> list[np.ndarray]:
        """Luma with roughly stabilised noise, at a half, a quarter and an eighth of the size."""
        luma = np.zeros([count * TILE // 2 for count in self.grid], np.float32)
        flare = _FLARE * len(self.planes) * abs(float(self.means.mean()))

        def fill(first: int, last: int) -> None:
            part = luma[first * TILE // 2 : last * TILE // 2]
            for plane in self.tiles[:, first * TILE : last * TILE]:
                part += cv2.resize(plane, part.shape[::-1], interpolation=cv2.INTER_AREA)
            if self.linear:
                np.sqrt(np.maximum(part + flare, 0), out=part)

        self.over_tiles(fill)
        quarter = cv2.pyrDown(luma)
        return [luma, quarter, cv2.pyrDown(quarter)]

    @cached_property
    def green(self) -> "Layers":
        """A mosaic's green at every site, as one plane."""
        if self.known_green:
            return self.known_green
        mosaic, green = self.planes[0], np.empty_like(self.planes)
        green[0, :2] = green[0, -2:] = 0
        sharpness = np.minimum(_CURVATURE / self._color_ratios, _MOST_CURVATURE)
        softness = _SOFTNESS * np.abs(self._levels[1]) + np.float32(1e-18)
        settings = self.colors[0], sharpness, softness
        over_rows(
            lambda *rows: warping.fill_green(mosaic, *settings, *rows, green[0]), mosaic.shape
        )
        return Layers(green, None, self.size)

    def data(self, like: Frame) -> np.ndarray:
        """The pixels in the layout and the colour format of the frame `like`."""
        data = self.inside[0].copy() if self.cfa else from_planes(self.inside)
        return transform_pixels(data, *like.ycbcr.from_rgb()) if like.ycbcr else data

    def mirrored(self) -> "Layers":
        """Fill the margin in place. Mirroring about the edge pixel keeps the Bayer order."""
        for planes, side in zip((self.planes, self.planes.swapaxes(1, 2)), self.size):
            outer = np.r_[-MARGIN:0, side : planes.shape[1] - MARGIN]
            planes[:, MARGIN + outer] = planes[:, MARGIN + reflected(outer, side)]
        return self

    def warped(self, flow: np.ndarray, with_green: bool = False) -> "Layers":
        """Take each tile from (x, y) pixels further on, by `flow`. The margin is not filled.

        A mosaic's planes are too coarse to interpolate alone. Green is moved at full resolution,
        and red and blue as their differences from it, which are smooth.
        """
        flow, out = np.ascontiguousarray(flow, np.float32), np.empty_like(self.planes)
        sources = self.green.planes if self.cfa else self.planes
        green = Layers(np.empty_like(out), None, self.size) if with_green and self.cfa else None
        cfa = self.cfa or ""
        colors = [
            (*divmod(site, 2), self._color_ratios["RGB".index(color)])
            for site, color in enumerate(cfa)
            if color != "G"
        ]

        def fill(first: int, last: int) -> None:
            for source, target in zip(sources, out):
                warping.warp(source, flow, first, last, target)
            if green:
                rows = np.s_[:, MARGIN + first * TILE : MARGIN + last * TILE]
                green.planes[rows] = out[rows]
            for color in colors:
                warping.warp_color(self.planes[0], sources[0], flow, *color, first, last, out[0])

        self.over_tiles(fill)
        return Layers(out, self.cfa, self.size, self.linear, known_green=green)

    def shifted(self, shift: ArrayLike, scene: "Layers") -> "Layers":
        """Shift these planes of noise by one (x, y), interpolating as for `scene`."""
        return replace(self, scene=scene.means).warped(np.broadcast_to(shift, (*self.grid, 2)))

    def blended(self, other: "Layers", weights: np.ndarray) -> "Layers":
        """Blend towards `other` by a weight for each tile, without seams. It overwrites `other`."""
        around = np.pad(weights.astype(np.float32), 1, "edge")
        corners = (around[1:, 1:] + around[1:, :-1] + around[:-1, 1:] + around[:-1, :-1]) / 4
        pairs = list(zip(self.planes, other.planes))
        if other.known_green:
            pairs.append((self.green.planes[0], other.known_green.planes[0]))

        def fill(first: int, last: int) -> None:
            for ours, theirs in pairs:
                merging.blend(ours, corners, first, last, theirs)

        self.over_tiles(fill)
        return replace(other)

    def over_tiles(self, work: Callable[[int, int], object]) -> None:
        """`work(first, last)` on strips of rows of tiles, in threads."""
        over_rows(work, (*self.grid, TILE * TILE))

    @property
    def _levels(self) -> np.ndarray:
        return self.means if self.scene is None else self.scene

    @cached_property
    def _color_ratios(self) -> np.ndarray:
        means = np.array([cv2.GaussianBlur(each, (5, 5), 1) for each in self._levels.clip(0)])
        means += 0.1 * means.mean(axis=(1, 2), keepdims=True) + 1e-12  # Shadows are too noisy.
        return np.clip(means / means[1], *_COLOR_RATIOS)
