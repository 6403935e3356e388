import isp
from isp.scenes import demo_shot

shots = [demo_shot(96, 64, seed) for seed in range(2)]  # or files and folders
found = isp.optimize(shots, add_noise="iso:6400", denoisers="wavelet", line_budget=20, trials=3)
print(found.best.recipe, found.gain(found.best, over=found.single))
found.save("best.toml")
