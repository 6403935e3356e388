import numpy as np

import isp

noisy = np.random.default_rng(0).normal(0.5, 15 / 255, (64, 96, 3))
result = isp.denoiser("nlm").denoise(noisy, 15 / 255)  # a plain 0..1 array with white noise
pipeline = isp.presets.still().insert(isp.denoiser("avtve", strength=0.8), after="demosaic")

import numpy as np

from stages import NLM, DetailRecovery, MovingFrame, Stabilized

method = DetailRecovery(Stabilized(MovingFrame(NLM())))

grey = np.random.default_rng(0).random((64, 96))
j1, j2, j3 = np.moveaxis(MovingFrame(NLM(), mu=0.05).components(grey), -1, 0)  # J1 holds the edges
