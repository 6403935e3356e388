"""Score denoisers on a shot that is already noisy, against the mean of a burst (thesis 6.7.2).

python examples/noisy_burst.py [SHOT BURST...]

With no files it simulates a burst. The noise is estimated from the shot itself.
"""

import sys

import isp
from isp.scenes import demo_shot
from stages import Capture


def simulated_burst(count: int) -> list[isp.Frame]:
    scene, sensor = demo_shot(width=256, height=192), isp.noise_model("iso:6400")
    # A file from a camera does not come with its noise, so neither do these.
    return [Capture(sensor, seed)(scene).with_noise(None) for seed in range(count)]


def main(paths: list[str]) -> None:
    shot, *burst = paths or simulated_burst(17)
    results = isp.compare(shot, denoisers=["avtve@demosaic", "abm3d@capture"], reference=burst)
    print(results)


if __name__ == "__main__":
    main(sys.argv[1:])
