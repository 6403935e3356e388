import isp
from isp.scenes import demo_shot
from noise_models import PoissonGaussian
from stages import AVTVE, Capture, ColorCorrection, Gamma, Malvar, Quantize, WhiteBalance

raw = demo_shot(384, 256)  # or isp.read("clean.NEF")
model = PoissonGaussian(a=1.5e-3, b=2e-5)  # variance = a * signal + b
pipeline = isp.Pipeline(
    [
        Capture(model, seed=0),
        WhiteBalance(),
        Malvar(),
        AVTVE(),
        ColorCorrection(),
        Gamma(2.2),
        Quantize(8),
    ]
)
isp.write("out.png", pipeline.run(raw))

still = isp.presets.still().replace("capture", Capture(model))
early = still.insert(isp.denoiser("abm3d"), after="demosaic")  # or before=
print(early.remove("quantize"))

linear = early.run(raw, until="color")
for slot, step in early.trace(raw).items():
    print(slot, step.frame, f"{step.seconds:.3f} s")
