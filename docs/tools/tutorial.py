"""Follow the tutorial, and remake its pictures and the README's: python -m docs.tools.tutorial

It needs Chromium, for the pictures of reports.
"""

import re
import shlex
import shutil
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

from isp.cli.app import app

DOCS = Path(__file__).parents[1]
_REPORT_SIZE = "1000,915"


def follow(folder: Path) -> Path:
    """Run the page's commands and code in their order, and return the folder of results."""
    shutil.copytree(DOCS.parent / "data", folder / "data")
    page = (DOCS / "tutorial.md").read_text("utf-8")
    with chdir(folder):
        for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page, re.M | re.S):
            if language == "python":
                exec(code, {})
                continue
            for line in code.replace("\\\n", " ").splitlines():
                if status := app(shlex.split(line)[1:], standalone_mode=False):
                    raise RuntimeError(f"{line} ended with status {status}")
    return folder / "out"


def save_screenshot(page: Path, target: Path, size: str = _REPORT_SIZE) -> None:
    shot = page.with_name("screenshot.png")
    browser = ["chromium", "--headless", "--no-sandbox", "--disable-background-networking"]
    options = ["--hide-scrollbars", f"--window-size={size}", f"--screenshot={shot}"]
    subprocess.run([*browser, *options, page], check=True, capture_output=True)
    Image.open(shot).convert("RGB").save(target, optimize=True)


def save_pictures(out: Path, target: Path) -> None:
    target.mkdir(exist_ok=True)
    save_screenshot(out / "study/report.html", target / "report.png")
    plot = Image.open(out / "camera-iso6400.png").convert("RGB")
    plot.save(target / "calibration.png", optimize=True)

    plain, denoised = (Image.open(out / f"{name}.png") for name in ("plain", "denoised"))
    both = Image.new("RGB", (2 * plain.width + 8, plain.height), "white")
    both.paste(plain)
    both.paste(denoised, (plain.width + 8, 0))
    both.save(target / "developed.png", optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        save_pictures(follow(Path(scratch)), DOCS / "tutorial")
        app(["demo", "--out", f"{scratch}/demo"], standalone_mode=False)
        save_screenshot(Path(scratch, "demo/report.html"), DOCS / "report.png", "1000,960")
