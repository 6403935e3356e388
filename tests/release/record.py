"""Record a release: `python -m tests.release.record tests/release/COMMIT`, in its checkout.

The folder gets the interface, the manual's programs, and files that the release stores. It is
never edited afterwards.
"""

import json
import os
import pickle
import re
import shutil
import sys
import threading
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np

import isp
from isp.calibration import calibrate_files
from isp.cli.app import app
from isp.scenes import demo_shot
from isp.vote import VotingServer
from noise_models import PhysicalSensor, PoissonGaussian
from stages import Capture, Crop, DefectivePixels, JpegRoundTrip, UnsharpMask, WhiteBalance
from tests.release.interface import describe_commands, describe_python

CHECKOUT = Path(isp.__file__).parents[1]
MODEL = PoissonGaussian(1.5e-3, 2e-5)
SIDECAR = """format = 1
size = [48, 32]
bits = 12
cfa = "BGGR"
black = [200, 201, 202, 203]
white = 4000
white_balance = [2.1, 1, 1.5]
color_matrix = [1.6, -0.4, -0.2, -0.3, 1.5, -0.2, 0.0, -0.5, 1.5]
packing = "uint16"
byte_order = "big"
offset = 8
"""


def record_interface(folder):
    interface = describe_python() | {"commands": describe_commands(app)}
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(item)}" for key, item in entries.items())
        + "\n}"
        for section, entries in interface.items()
    )
    (folder / "interface.json").write_text("{" + ",\n".join(sections) + "}\n")


def record_programs(folder):
    shutil.copytree(CHECKOUT / "examples", folder, ignore=shutil.ignore_patterns("__pycache__"))
    for page in (CHECKOUT / "README.md", *(CHECKOUT / "docs").glob("*.md")):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        if blocks:
            name = page.stem.lower().replace("-", "_")
            (folder / f"page_{name}.py").write_text("\n".join(blocks), "utf-8")


def record_stored_files(folder):
    folder.mkdir()
    os.chdir(folder)  # So that no file holds an absolute path.
    calibrate_files(sorted((CHECKOUT / "data/samples").glob("*.dng")), "profile.json", plot=False)

    Path("dump.raw.toml").write_text(SIDECAR)
    counts = np.rint(200 + demo_shot(48, 32).data * 3700).astype(">u2")
    Path("dump.raw").write_bytes(bytes(8) + counts.tobytes())
    dump = isp.read("dump.raw")
    np.save("dump.npy", dump.data)

    pipeline = (
        isp.presets.cinema()
        .replace("capture", Capture(PhysicalSensor(800), seed=3, clip=True, bits=12))
        .replace("white_balance", WhiteBalance((2.0, 1.0, 1.5)))
        .insert(DefectivePixels(known=((3, 4),)), after="capture")
        .insert(isp.denoiser("avtve", iterations=5, contrast=1e-4), after="demosaic")
        .insert(isp.denoiser("mf-nlm", strength=0.5, patch=3), after="gamma")
        .insert(UnsharpMask(0.7))
        .insert(Crop(2, 2, 40, 28))
        .insert(JpegRoundTrip(80))
    )
    isp.save_pipeline(pipeline, "pipeline.toml")
    Path("pipeline.txt").write_text(f"{pipeline}\n")

    isp.simulate(demo_shot(32, 32), "simulated", add_noise=MODEL)

    shots = {f"shot {seed}": demo_shot(32, 32, seed) for seed in (0, 1)}
    results = isp.compare(shots, denoisers="tv,vtv", slots="color", add_noise=MODEL, time_budget=9)
    results.save("study").unlink()
    Path("study/.lock").unlink(missing_ok=True)
    for mode in ("choose", "adjust"):
        _vote(mode)

    isp.measure("still", MODEL, denoise="tv", shots=1, out="lab")
    shutil.rmtree("lab/plots")
    Path("lab/report.html").unlink()
    isp.optimize(shots, add_noise=MODEL, denoisers="tv,wavelet", trials=4).save("searched.toml")

    noisy = isp.presets.still().replace("capture", Capture(MODEL, clip=True))
    objects = {"pipeline": noisy, "frame": noisy.run(dump, until="color"), "results": results}
    Path("objects.pickle").write_bytes(pickle.dumps(objects))


def _vote(mode):
    with VotingServer("study", mode=mode) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def post(route, **body):
            headers = {"Content-Type": "application/json"}
            with urlopen(Request(server.url + route, json.dumps(body).encode(), headers)) as reply:
                return json.load(reply)

        for trial in post("begin", observer="a test")["trials"]:
            post("vote", ticket=trial["ticket"], choice=1)
        server.shutdown()


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    target.mkdir()
    record_interface(target)
    record_programs(target / "programs")
    record_stored_files(target / "stored")
