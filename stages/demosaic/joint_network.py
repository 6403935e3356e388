"""What `JointDemosaic` and the training agree on: the inputs of a network, and its file."""

from functools import cache
from pathlib import Path

from noise_models import IspError
from stages.networks.file import NetworkFile

FORMAT_KEY, FORMAT = "isp_joint_format", 1
#: Files that state no radius all hold one network, which has this one.
RADIUS_KEY, _FIRST_RADIUS = "support_radius", 73
#: The shipped networks, as requests and `isp train` name them.
JOINT, JOINT_FAST = "joint", "joint-fast"
INPUTS = ("planes", "sigma", "knee")
#: A mosaic's sides are padded to multiples of this.
ALIGNMENT = 8
#: The network's square-root scale turns linear below this many standard deviations of dark noise.
KNEE = 2.5


@cache
def shipped_network(name: str = JOINT) -> NetworkFile:
    return NetworkFile.read(Path(__file__).with_name(f"{name}.onnx"))


def network_radius(file: NetworkFile) -> int:
    """How many pixels away a value can change the network's result."""
    stated = file.signature.metadata.get(RADIUS_KEY, "")
    return int(stated) if stated.isdecimal() else _FIRST_RADIUS


def is_joint(file: NetworkFile) -> bool:
    """Whether `isp train` made it."""
    return FORMAT_KEY in file.signature.metadata


def joint_network(path: object) -> NetworkFile:
    """The file, checked to be one that `JointDemosaic` can run."""
    file = NetworkFile.read(path)
    stated = file.signature.metadata.get(FORMAT_KEY)
    if stated is None:
        raise IspError(
            f"{file}: is not a joint network; make one with isp train, "
            "or use this file as a denoiser, by its name"
        )
    if stated != str(FORMAT):
        raise IspError(f"{file}: has format {stated[:20]}, from a newer release; upgrade isp-sim")
    return file
