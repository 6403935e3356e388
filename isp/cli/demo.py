"""`isp demo`."""

from pathlib import Path
from typing import Annotated

import typer

from isp.cli.options import Threads


def demo(
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Where to write the report.")
    ] = Path("isp-demo"),
    threads: Threads = None,
) -> None:
    """Compare denoisers in every slot, on a generated shot."""
    from isp import demonstration
    from isp.cli.study_display import print_summary, show_progress

    with show_progress() as progress:
        results = demonstration.demo(out, progress)
    print_summary(results, out)
