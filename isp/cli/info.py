"""`isp info`."""

import json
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
    from isp.formats import describe
    from isp.formats.description import as_text
    from isp.formats.reading import read_quietly

    frame, _ = read_quietly(file, reading)  # The notes that are shown include the warnings.
    print(json.dumps(describe(frame), indent=2) if as_json else as_text(frame))
