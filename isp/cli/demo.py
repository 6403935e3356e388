"""`isp demo`."""

from pathlib import Path

from isp.cli import options
from isp.cli.study_display import print_summary, study_progress


def demo(
    out: options.OutFolder = Path("isp-demo"),
    overwrite: options.Overwrite = False,
    threads: options.Threads = None,
) -> None:
    """Compare denoisers in every slot, on a generated shot."""
    from isp import demonstration

    with study_progress(resumable=False) as progress:
        results = demonstration.demo(out, progress, overwrite=overwrite)
    print_summary(results, out)
