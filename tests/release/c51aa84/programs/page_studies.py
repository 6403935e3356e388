import isp
from isp.scenes import demo_shot

shot = demo_shot(256, 192)  # or files and folders
results = isp.compare([shot], denoisers=["avtve"], add_noise="iso:3200")
print(results)
results.save("out")
