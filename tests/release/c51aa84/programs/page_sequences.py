import numpy as np
import isp
from isp.scenes import demo_shot
from stages import Capture, align

shot = demo_shot()
frames = [shot.with_data(np.roll(shot.data, 2 * i, axis=1)[:128, :192]) for i in range(6)]

camera = isp.presets.still().replace("capture", Capture(isp.noise_model("a=6e-3,b=3e-4")))
video = camera.insert(isp.denoiser("merge(frames=5)"), after="capture")
video = video.insert(isp.denoiser("bm3d-fast"), after="merge")

for picture in video.run_sequence(frames):  # any iterable; one result for each frame
    print(picture)

mosaic = video.run_burst(frames, reference=2, until="merge")  # all six, merged into the third
print(f"{mosaic.noise.shares.typical:.0%} of the variance is left")
print(align(frames[3], frames[0]).shift)  # about (6, 0) pixels
