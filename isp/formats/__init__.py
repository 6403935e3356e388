"""Camera files, sensor dumps and pictures: in as frames, and out again."""

from isp.formats.description import describe
from isp.formats.inputs import expand_inputs
from isp.formats.reading import read
from isp.formats.writing import write

__all__ = ["describe", "expand_inputs", "read", "write"]
