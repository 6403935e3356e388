"""The lab's figures for many pipelines that are made from one base, as a search needs them."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile

from isp.lab.chart import FULL
from isp.lab.chart_capture import Bench
from isp.lab.columns import COLUMNS
from isp.lab.framing import Size
from isp.lab.reading import read_figures
from isp.metrics.visibility import PIXELS_PER_DEGREE
from isp.pipeline import Pipeline
from stages.core.frame import Frame
from stages.core.metadata import Camera

#: Each of these frames takes up to 6 MB.
_FRAMES_KEPT = 24


class Meter:
    """Set up once from `noisy`, a pipeline without denoisers whose Capture holds the noise.

    `camera` lends its white balance, matrix and shading, and `size` is its width and height. Only
    the `columns` are measured; by default they are all. The figures are those of `isp.measure`.
    """

    def __init__(
        self,
        noisy: Pipeline,
        camera: Camera | None = None,
        size: Size | None = None,
        columns: Iterable[str] | None = None,
    ) -> None:
        self.columns = tuple(columns or (column.name for column in COLUMNS))
        self._bench = Bench(noisy, FULL, camera, size)
        self._base = self._bench.prepared(noisy)
        self._start = lru_cache(_FRAMES_KEPT)(self._run_start)

    def figures(self, pipeline: Pipeline, seed: int = 0, shots: int = 1) -> dict[str, float | None]:
        """By column, for a whole pipeline with its noise. None could not be measured."""
        ready = self._bench.prepared(pipeline)
        pictures = [self._bench.shown(self._shoot(ready, seed + shot)) for shot in range(shots)]
        figures, _ = read_figures(self._bench, pictures, PIXELS_PER_DEGREE, self.columns)
        return {name: figures[name] for name in self.columns}

    def _shoot(self, pipeline: Pipeline, seed: int) -> Frame:
        """The first stages, as far as they are those of the base, are run once for each seed."""
        stages = pipeline.with_noise(None, seed).stages
        pairs = zip(stages, self._base.with_noise(None, seed))
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
        return Pipeline(stages[shared:]).run(self._start(shared, seed))

    def _run_start(self, length: int, seed: int) -> Frame:
        stages = self._base.with_noise(None, seed).stages[:length]
        return Pipeline(stages).run(self._bench.frame)
