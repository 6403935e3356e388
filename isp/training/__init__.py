"""Training the network of `stages.JointDemosaic` on what the simulator makes."""

from isp.training.loop import Progress, Training, train

__all__ = ["Progress", "Training", "train"]
