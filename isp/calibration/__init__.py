"""Noise models and colour from real shots: charts, frame pairs, single photographs, profiles."""

from isp.calibration.profile import Profile, ProfileEntry, load_profile
from isp.calibration.sources import apply_profile, choose_noise, estimate_noise, noise_model

__all__ = [
    "Profile",
    "ProfileEntry",
    "apply_profile",
    "choose_noise",
    "estimate_noise",
    "load_profile",
    "noise_model",
]
