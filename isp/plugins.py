"""A user's own classes, from Python files that were named on the command line."""

from collections.abc import Iterable
from pathlib import Path

from isp.files import PathLike
from isp.text import blaming, file_size
from noise_models import IspError
from stages.core.user_code import classes_in, plugin_files


def use_plugins(files: Iterable[PathLike]) -> None:
    """Run the files, and let their stages and noise models be named. Earlier ones are dropped."""
    plugin_files.clear()
    for path in map(Path, files):
        with blaming(path):
            if path.suffix != ".py":
                raise IspError("a plugin is a Python file, whose name ends in .py")
            file_size(path)
            if not classes_in(path):
                raise IspError("defines no subclass of Stage or NoiseModel; check the file")
        plugin_files.append(path.resolve())
