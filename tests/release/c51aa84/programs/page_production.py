import isp
from isp.scenes import demo_shot
from stages import Capture, LensShading, LocalToneMap, Resize, ToYCbCr

camera = (
    isp.presets.production()
    .replace("capture", Capture(isp.noise_model("iso:3200")))
    .replace("shading", LensShading(corner_gain=4))
    .insert(LocalToneMap(), before="tone")
    .replace("ycbcr", ToYCbCr("bt601", full_range=False, subsampling="4:2:0"))
    .insert(isp.denoiser("bilateral"), after="defects")
    .insert(isp.denoiser("chroma-guided"), after="ycbcr")
    .insert(Resize(scale=0.5), before="quantize")
)
isp.write("camera.png", camera.run(demo_shot(192, 128)))
