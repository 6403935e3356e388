from pathlib import Path

import isp
from isp.scenes import demo_shot

Path("out/clean").mkdir(parents=True, exist_ok=True)
for seed in range(3):
    isp.write(f"out/clean/scene{seed}.dng", demo_shot(288, 192, seed))
