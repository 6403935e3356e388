"""The files of one calibration, read on one scale and sorted by what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from isp.calibration.cells import cells_of, looks_dark
from isp.calibration.chart.finder import NoChartError, find_chart
from isp.calibration.entry import MOST_ISO
from isp.calibration.from_flat import looks_flat
from isp.calibration.profile import Profile
from isp.calibration.reader import Reader
from noise_models.errors import IspError, check_number
from stages.core.frame import Frame


class InputSet:
    """Reads files with the user's options, over those of the profile that is being added to."""

    def __init__(
        self,
        paths: Sequence[Path],
        options: Mapping[str, Any],
        profile: Profile | None,
        isos: Mapping[Path, float],
    ) -> None:
        self._reader = Reader(paths, options, [profile])
        self._paths, self._profile, self._isos = paths, profile, isos
        #: A chart's colours are fitted as they will be after this correction.
        self.shading = profile.lens_shading if profile else None
        self._last: tuple[Path, Frame] | None = None

    def read(self, path: Path) -> Frame:
        if self._last is None or self._last[0] != path:
            # A GainMap would make the noise depend on the place in the frame.
            frame = self._reader.read(path).unshaded()
            if path in self._isos:
                frame = frame.with_camera(iso=self._isos[path])
            self._last = path, frame
        return self._last[1].with_camera(lens_shading=self.shading)

    def with_options(self, options: Mapping[str, Any]) -> "InputSet":
        return InputSet(self._paths, options, self._profile, self._isos)


@dataclass
class Roles:
    """What each file is for."""

    noise: list[Path] = field(default_factory=list)
    darks: list[Path] = field(default_factory=list)
    flats: list[Path] = field(default_factory=list)
    #: Whether the files in `noise` have another use, so that they need not yield a model.
    noise_is_optional: bool = False
    #: The darkest of repeated shots, which count as dark frames if the fit bears that out.
    unlit: list[Path] = field(default_factory=list)

    @classmethod
    def of(cls, files: list[Path], method: str, input_set: InputSet) -> "Roles":
        if method in ("auto", "pairs"):
            roles = cls.sorted_out(files, input_set)
            return roles if method == "auto" else cls(files, unlit=roles.unlit or roles.darks)
        return {"dark": cls(darks=files), "flat": cls(flats=files)}.get(method, cls(files))

    @classmethod
    def sorted_out(cls, files: list[Path], input_set: InputSet) -> "Roles":
        """Dark frames and flat fields are told from a chart by their look."""
        roles, dark_levels = cls(), []
        for path in files:
            frame = input_set.read(path)
            planes = cells_of(frame) if frame.is_raw else None
            if planes and looks_dark(frame, planes):
                roles.darks.append(path)
                dark_levels.append((np.median(planes[0].means), planes[0].sigma))
            elif planes and looks_flat(frame, planes):
                roles.flats.append(path)
            else:
                roles.noise.append(path)
        if not roles.darks and not roles.flats:
            return cls(files)
        # Dim, even steps of an exposure series look dark too, but for their level.
        floor = min((level + 2 * sigma for level, sigma in dark_levels), default=0)
        unlit = [path for path, (level, _) in zip(roles.darks, dark_levels) if level <= floor]
        if unlit != roles.darks:
            return cls(files, unlit=unlit)
        if not roles.noise:
            return cls(files if roles.flats and len(files) > 1 else [], unlit, roles.flats, True)
        try:
            find_chart(input_set.read(roles.noise[0]))
        except NoChartError:  # Then they are repeated shots.
            return cls(files, unlit, roles.flats) if roles.flats else cls(files, unlit=unlit)
        return roles


def isos_by_file(files: list[Path], iso: float | Sequence[float] | None) -> dict[Path, float]:
    isos = [] if iso is None else np.ravel(iso).tolist()
    if len(isos) not in (0, 1, len(files)):
        raise IspError(f"{len(isos)} ISOs for {len(files)} files; give one for all, or one each")
    for value in isos:
        check_number("ISO", value, 1, MOST_ISO)
    return dict(zip(files, isos * len(files)))
