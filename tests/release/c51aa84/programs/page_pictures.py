import numpy as np
import isp

mosaic = isp.to_mosaic(np.full((64, 64, 3), (0.8, 0.4, 0.2)))
isp.write("orange.dng", mosaic)
isp.write("orange.png", isp.presets.still().run(isp.read("orange.dng")))
assert isp.read("orange.png").curve == 2.2
