"""Between a video's Y, Cb and Cr codes and RGB. The numbers of tags are those of ITU-T H.273."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from isp.formats.pictures.icc import Curve

BT709, UNSPECIFIED, BT601, YCGCO = 1, 2, 6, 8
#: These two numbers are FFmpeg's. Its 0 means that no range is stated.
VIDEO_RANGE, FULL_RANGE = 1, 2
#: BT.709 video is shown with this exponent (BT.1886).
VIDEO_GAMMA = 2.4
#: The display curve of each transfer tag, in video and in PNG. 1 stands for linear light.
CURVES: dict[int, Curve] = {
    **dict.fromkeys((BT709, BT601, 7, 11, 12, 14, 15), VIDEO_GAMMA),
    **{4: 2.2, 5: 2.8, 8: 1, 13: "srgb"},
}
OTHER_TRANSFERS = {9: "logarithmic", 10: "logarithmic", 16: "PQ", 17: "ST 428", 18: "HLG"}
WIDE_PRIMARIES = {9: "BT.2020", 11: "DCI-P3", 12: "Display P3"}
#: The shares of red and blue in luma, by matrix tag.
LUMA_SHARES = {
    BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}


@dataclass(frozen=True)
class Coding:
    """How RGB is held as planes of codes."""

    matrix: int
    bits: int
    full_range: bool = False

    def to_rgb(self, planes: Sequence[np.ndarray]) -> np.ndarray:
        """From Y, Cb and Cr of one size."""
        matrix, offset = self._from_rgb()
        return (np.dstack(planes) - offset) @ np.linalg.inv(matrix).T

    def to_planes(self, rgb: np.ndarray, across: int, down: int) -> list[np.ndarray]:
        """Y, and Cb and Cr with one sample for so many pixels `across` and `down`."""
        matrix, offset = self._from_rgb()
        luma, *chroma = np.moveaxis(rgb.clip(0, 1) @ matrix.T + offset, -1, 0)
        planes = [luma, *(_reduced(plane, across, down) for plane in chroma)]
        return [np.rint(plane).astype("u1" if self.bits == 8 else "<u2") for plane in planes]

    def _from_rgb(self) -> tuple[np.ndarray, np.ndarray]:
        if self.matrix == YCGCO:
            rows = np.array([[1, 2, 1], [-1, 2, -1], [2, 0, -2]]) / 4
        else:
            red, blue = LUMA_SHARES[self.matrix]
            luma = np.array([red, 1 - red - blue, blue])
            rows = np.array([luma, *((np.eye(3)[c] - luma) / (2 - 2 * luma[c]) for c in (2, 0))])
        step = 2 ** (self.bits - 8)
        spans = [2**self.bits - 1] * 3 if self.full_range else np.multiply([219, 224, 224], step)
        offset = np.array([0 if self.full_range else 16, 128, 128], np.float32) * step
        return (np.diag(spans) @ rows).astype(np.float32), offset


def doubled(chroma: np.ndarray) -> np.ndarray:
    """Twice as wide, for samples that lie on the even columns."""
    columns = chroma.repeat(2, axis=1)
    columns[:, 1:-1:2] = (chroma[:, :-1] + chroma[:, 1:]) / 2
    return columns


def _reduced(chroma: np.ndarray, across: int, down: int) -> np.ndarray:
    if across == 2:
        padded = np.pad(chroma, ((0, 0), (1, 1)), "edge")
        chroma = (padded[:, :-2:2] + 2 * padded[:, 1:-1:2] + padded[:, 2::2]) / 4
    return (chroma[::2] + chroma[1::2]) / 2 if down == 2 else chroma
