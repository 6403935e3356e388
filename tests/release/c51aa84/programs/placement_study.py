"""Settle a design: which demosaic, and which denoiser where, within a time budget.

python examples/placement_study.py [PICTURE...]

With no pictures it cuts some from the generated shot. The report goes to placement-study/.
"""

import sys

import isp
from isp.scenes import demo_shot
from stages import Bilinear

SIDE = 128


def generated_pictures() -> dict[str, isp.Frame]:
    picture = isp.presets.still().run(demo_shot(width=3 * SIDE, height=2 * SIDE)).data
    corners = [(x, y) for y in (0, SIDE) for x in (0, SIDE, 2 * SIDE)]
    return {
        f"tile at {x},{y}": isp.Frame.from_rgb(picture[y : y + SIDE, x : x + SIDE])
        for x, y in corners
    }


def main(paths: list[str]) -> None:
    still = isp.presets.still()
    results = isp.compare(
        paths or generated_pictures(),
        {"malvar": still, "bilinear": still.replace("demosaic", Bilinear())},
        denoisers=["vtv", "bm3d-fast"],
        slots=["capture", "demosaic"],
        add_noise="iso:6400",
        reference="scene",  # Only the true scene judges two demosaics fairly.
        store="placement-study/store",
    )
    for verdict in results.verdicts:
        print(verdict)
        if cheaper := verdict.within(verdict.best.seconds / 2):
            print(f"In half the time: {verdict.name(cheaper)}, {verdict.best.over(cheaper)} less.")
    print(results.save("placement-study"))


if __name__ == "__main__":
    main(sys.argv[1:])
