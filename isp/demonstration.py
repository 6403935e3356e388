"""`isp.demo`: the whole job, with no input file."""

from collections.abc import Callable

from isp.files import PathLike
from isp.formats.ownership import check_outputs
from isp.scenes import demo_shot
from isp.study import Progress, Results, compare
from isp.study.data.folder import SIGNATURES
from noise_models import PoissonGaussian

_DENOISERS = ("avtve", "nlm", "mf-vtv", "abm3d", "bm3d", "bm3d-tracked")
_NOISE = PoissonGaussian(a=1.5e-3, b=2e-5)


def demo(
    out: PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    *,
    overwrite: bool = False,
) -> Results:
    """Compare six denoisers in every slot on a generated shot.

    Parameters
    ----------
    out
        A folder for the report and the results. Without one, nothing is written.
    progress
        Is called as the work goes on.
    overwrite
        Also replace files in `out` that no study wrote.

    Returns
    -------
    Results
        As from `compare`.

    Examples
    --------
    It takes several seconds, and longer when the kernels are first compiled.

    >>> import isp
    >>> results = isp.demo("isp-demo")  # doctest: +SKIP
    """
    if out is not None:
        check_outputs(out, SIGNATURES, overwrite)
    shot = {"generated shot": demo_shot()}
    results = compare(shot, denoisers=_DENOISERS, add_noise=_NOISE, progress=progress)
    if out is not None:
        results.save(out, overwrite=overwrite, plots=False)
    return results
