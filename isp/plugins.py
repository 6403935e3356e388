"""A user's own classes and programs, from files that were named on the command line."""

from collections.abc import Iterable
from pathlib import Path

from isp.files import PathLike
from noise_models import IspError
from stages.core.text import blaming, file_size
from stages.core.user_code import classes_in, plugin_blocks, plugin_files
from stages.denoisers.catalog import is_block_file
from stages.programs.block_file import BlockFile


def use_plugins(files: Iterable[PathLike]) -> None:
    """Let these blocks, and the classes in these Python files, be named. Drop earlier ones."""
    plugin_files.clear()
    plugin_blocks.clear()
    for path in map(Path, files):
        if is_block_file(path.name):
            plugin_blocks.append(BlockFile.read(path).path)
            continue
        with blaming(path):
            if path.suffix != ".py":
                raise IspError(
                    "a plugin is a Python file, whose name ends in .py, or a block's .toml"
                )
            file_size(path)
            if not classes_in(path):
                raise IspError("defines no subclass of Stage or NoiseModel; check the file")
        plugin_files.append(path.resolve())
