import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture

still = isp.presets.still().replace("capture", Capture(PoissonGaussian(a=1.5e-3, b=2e-5)))
frame = still.run(demo_shot(192, 128), until="color")

sigma = frame.noise.sigma(frame.data)  # per pixel and channel
print(frame.noise.sigma([0.18, 0.18, 0.18]))  # typical for a level, in this picture
print(frame.noise.covariance())  # between channels
print(frame.noise.correlation(radius=1)[1])  # of green with its neighbours
