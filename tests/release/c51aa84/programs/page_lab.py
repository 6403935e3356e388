import isp

measurement = isp.measure("production", "iso:6400", denoise="tv@gamma", shots=1)
for reading in measurement.readings:
    print(reading.noise, reading.denoised, reading.texture_acutance, reading.visual_noise)
measurement.save("lab")

import numpy as np
from scipy.special import ndtr

y, x = np.mgrid[-32:32, -32:32]
frequencies, mtf = isp.metrics.edge_mtf(ndtr(0.995 * x + 0.1 * y))
print(isp.metrics.mtf50(frequencies, mtf), isp.metrics.acutance(frequencies, mtf))
