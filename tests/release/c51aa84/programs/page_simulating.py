import isp
from isp.scenes import demo_shot

made = isp.simulate(demo_shot(192, 128), "train", add_noise="iso:400-6400", patch=64, patches=3)
for pair in made.pairs:
    print(pair.noisy_raw, pair.patch, pair.iso, pair.psnr)
