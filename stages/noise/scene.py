"""The scene that a probe shows."""

import numpy as np


def smooth_scene(data: np.ndarray) -> np.ndarray:
    return data


def sample_scene(data: np.ndarray) -> np.ndarray:
    return data[:256, :256]
