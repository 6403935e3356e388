import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import Capture

raw = demo_shot(384, 256)  # or isp.read("clean.NEF")
model = PoissonGaussian(a=1.5e-3, b=2e-5)  # variance = a * signal + b

still = isp.presets.still().replace("capture", Capture(model))
early = still.insert(isp.denoiser("bm3d-tracked"), after="capture")
isp.write("out.png", early.run(raw))

linear = still.run(raw, until="color")
print(linear.noise.sigma(linear.data).mean())  # the noise, as predicted in this slot

print(isp.compare([raw], denoisers=["avtve", "abm3d"], add_noise=model))
