"""The pictures of a study, and crops.zip, which holds them."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from isp.study.data.replay_crop import ReplayCrop
from isp.study.data.rows import Candidate
from noise_models import IspError
from stages.core.text import blaming, check_format

FORMAT = 1
_INDEX = "index.json"
_MOST_BYTES = 2 << 30


@dataclass(frozen=True)
class ResultCrop:
    """One window of one result at 1:1. In that of a reference, noise and denoiser are empty."""

    image: str
    noise: str
    candidate: Candidate
    window: str
    webp: bytes = field(repr=False)

    @property
    def is_reference(self) -> bool:
        return not self.candidate.denoiser

    def to_json(self) -> dict[str, str]:
        place = {"image": self.image, "noise": self.noise, "window": self.window}
        return place | asdict(self.candidate)


#: The name under which earlier releases pickled it.
Crop = ResultCrop


@dataclass(frozen=True)
class Gallery:
    crops: tuple[ResultCrop, ...] = ()
    replay_crops: tuple[ReplayCrop, ...] = ()
    #: Each denoiser as a pipeline file of one stage.
    denoisers: dict[str, str] = field(default_factory=dict)
    #: In a study of clips, film strips: square frames, one below the other.
    loops: tuple[ResultCrop, ...] = ()

    @property
    def specimens(self) -> tuple[ReplayCrop, ...]:
        """The earlier name of `replay_crops`, which the stored file keeps too."""
        return self.replay_crops

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"replay_crops": state.pop("specimens", ())} | state)

    def to_zip(self) -> bytes:
        pictures = {"crops": self.crops, "loops": self.loops}
        index = {
            "format": FORMAT,
            **{kind: [crop.to_json() for crop in own] for kind, own in pictures.items()},
            "specimens": [crop.to_json() for crop in self.replay_crops],
            "denoisers": self.denoisers,
        }
        with io.BytesIO() as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_INDEX, json.dumps(index, indent=1), zipfile.ZIP_DEFLATED)
                for kind, own in pictures.items():
                    for number, crop in enumerate(own):
                        archive.writestr(f"{kind}/{number}.webp", crop.webp)
                for number, replay_crop in enumerate(self.replay_crops):
                    for field_name, array in replay_crop.arrays().items():
                        with archive.open(_array_name(number, field_name), "w") as member:
                            np.save(member, array)
            return file.getvalue()

    @classmethod
    def load(cls, path: Path) -> "Gallery":
        with blaming(path):
            try:
                with zipfile.ZipFile(path) as archive:
                    return cls._read(archive)
            except IspError:
                raise
            except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, TypeError, KeyError) as e:
                raise IspError("is damaged; run isp compare again") from e

    @classmethod
    def _read(cls, archive: zipfile.ZipFile) -> "Gallery":
        if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
            raise IspError("unpacks to more than 2 GiB, as no study does; run isp compare again")
        index = json.loads(archive.read(_INDEX))
        check_format(index["format"], FORMAT)

        def pictures(kind: str, entries: list[dict[str, str]]) -> tuple[ResultCrop, ...]:
            return tuple(
                ResultCrop(
                    entry["image"],
                    entry["noise"],
                    Candidate(entry["pipeline"], entry["denoiser"], entry["slot"]),
                    entry["window"],
                    archive.read(f"{kind}/{number}.webp"),
                )
                for number, entry in enumerate(entries)
            )

        def arrays(number: int, names: list[str]) -> dict[str, np.ndarray]:
            stored = {name: archive.read(_array_name(number, name)) for name in names}
            return {name: np.load(io.BytesIO(content)) for name, content in stored.items()}

        replay_crops = tuple(
            ReplayCrop.from_json(entry, arrays(number, entry.get("arrays", ["data"])))
            for number, entry in enumerate(index["specimens"])
        )
        crops, loops = pictures("crops", index["crops"]), pictures("loops", index.get("loops", []))
        return cls(crops, replay_crops, dict(index["denoisers"]), loops)


def _array_name(number: int, field_name: str) -> str:
    return f"specimens/{number}{'' if field_name == 'data' else f'.{field_name}'}.npy"
