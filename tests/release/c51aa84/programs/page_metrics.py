import numpy as np

import isp
from isp.scenes import demo_shot

clean = isp.presets.still().run(demo_shot(96, 64)).data
noisy = clean + np.random.default_rng(0).normal(0, 0.03, clean.shape)

print(isp.metrics.flip(clean, noisy, pixels_per_degree=34))  # as seen at 200 %
for name in isp.metrics.METRIC_NAMES:
    metric = isp.metrics.metric(name)
    print(metric.label, metric.format(metric(clean, noisy)))

def worst_pixel(reference, image):
    return np.abs(reference - image).max()


print(isp.metrics.metric(worst_pixel).higher_is_better)  # False
