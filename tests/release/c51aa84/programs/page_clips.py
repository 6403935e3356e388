import isp
from isp.scenes import demo_shot

(pair,) = isp.simulate(demo_shot(96, 64), "pairs", add_noise="iso:6400", burst=3).pairs
shots = [f"pairs/{name}" for name in pair.burst]

print(isp.develop_burst(shots).camera.notes)
for picture in isp.develop_sequence(shots, "production"):  # also any iterable of frames
    print(picture)
isp.develop_files(shots, "merged.dng", burst=True)
