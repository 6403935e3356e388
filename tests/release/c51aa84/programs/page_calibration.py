import isp
from isp.calibration import Profile, apply_profile, choose_noise

frame = isp.read("data/samples/chart_iso6400.dng")
result = isp.calibrate(frame)  # or a list of frames at one ISO
print(result)
print(result.model.a, result.fits[1].a_interval, result.corners, result.color.matrix)

profile = Profile((result.entry(),))
frame = apply_profile(frame, profile)
model, origin = choose_noise(frame, profile)  # the profile, else the tag, else an estimate
print(model, origin, isp.estimate_noise(frame))

import numpy as np
from isp.calibration import measure_shading
from stages import LensShading

y, x = isp.Frame(np.zeros((480, 640)), "RGGB").positions()
flat = isp.Frame(0.7 / (1 + x**2 + y**2), "RGGB")  # or isp.read("flat.dng")
shading = measure_shading(flat, grid=(13, 17))  # measure_black is its like
print(shading)
even = LensShading()(flat.with_camera(lens_shading=shading.gains))
