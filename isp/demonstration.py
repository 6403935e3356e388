"""`isp.demo`: the whole job, with no input file."""

from collections.abc import Callable

from isp.files import PathLike
from isp.scenes import demo_shot
from isp.study import Progress, Results, compare
from noise_models import PoissonGaussian

_DENOISERS = ("avtve", "nlm", "abm3d", "bm3d", "bm3d-tracked")
_NOISE = PoissonGaussian(a=1.5e-3, b=2e-5)


def demo(
    out: PathLike | None = None, progress: Callable[[Progress], None] | None = None
) -> Results:
    """Compare five denoisers in every slot on a generated shot, and save the report in `out`."""
    shot = {"generated shot": demo_shot()}
    results = compare(shot, denoisers=_DENOISERS, add_noise=_NOISE, progress=progress)
    if out is not None:
        results.save(out)
    return results
