"""Whether frames belong to one burst or clip."""

from dataclasses import dataclass

from noise_models import IspError
from stages.core.frame import Frame


@dataclass(frozen=True)
class Format:
    """What the frames of a sequence have in common. It holds no pixels."""

    size: str
    layout: str

    @classmethod
    def of(cls, frame: Frame) -> "Format":
        kind = f"{frame.cfa} mosaic" if frame.cfa else "YCbCr" if frame.ycbcr else "RGB"
        layout = f"{frame.encoding} {kind} in {frame.space} colours"
        return cls(f"{frame.width}x{frame.height}", layout)

    def require_layout(self, other: "Format", name: str, other_name: str) -> None:
        for what, ours, theirs in (
            ("size", self.size, other.size),
            ("layout", self.layout, other.layout),
        ):
            if ours != theirs:
                raise IspError(
                    f"{name} is {ours}, but {other_name} is {theirs}; give frames of one {what}"
                )


def require_same_layout(frame: Frame, other: Frame, name: str, other_name: str) -> None:
    Format.of(frame).require_layout(Format.of(other), name, other_name)
