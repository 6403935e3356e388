"""`isp info`."""

import json
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from isp.cli.options import flag, reads_files


@reads_files
def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False, show_default=False)],
    as_json: Annotated[bool, flag("--json", "Print JSON, for programs.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Show what was read from a file, and what was assumed."""
    from isp.formats import describe, read
    from isp.formats.description import as_text
    from noise_models import IspWarning

    # The description prints the same warnings as notes.
    with warnings.catch_warnings(action="ignore", category=IspWarning):
        frame = read(file, **reading)
    print(json.dumps(describe(frame), indent=2) if as_json else as_text(frame))
