"""The manual's code runs, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import isp
from docs.tools.tutorial import follow
from isp.cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_blocks(page, language, folder):
    script = folder / "page.py"
    script.write_text("\n".join(blocks(page, language)), "utf-8")
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run(page, tmp_path):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    run_blocks(page, "python", tmp_path)


@pytest.mark.slow
def test_the_readme_runs_on_camera_files(real_data, tmp_path):
    """A block that is marked `py` names the reader's own files, which a clone lacks."""
    assert [page.name for page in PAGES if blocks(page, "py")] == ["README.md"]
    shutil.copy(real_data / "nef/nikon_d1_iso200.NEF", tmp_path / "shot.NEF")
    shutil.copy(real_data / "arriraw/kodim23_ei800_5600k.ari", tmp_path / "frame.ari")
    # A file's content decides how it is read, so the small noisy sample can stand in.
    shutil.copy(ROOT / "data/samples/chart_iso6400.dng", tmp_path / "noisy.NEF")
    run_blocks(ROOT / "README.md", "py", tmp_path)

    original = isp.read(real_data / "kodak24/kodim23.png")
    assert isp.metrics.psnr(original, isp.read(tmp_path / "cinema.png")) > 28
    rows = isp.load_results(tmp_path / "study").rows
    assert {row.image for row in rows} == {"shot.NEF", "frame.ari"}
    assert not any(row.error for row in rows)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_commands_use_options_that_exist(page):
    commands = typer.main.get_command(app).commands
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if line.startswith("isp ") and not line.startswith("isp -"):
            _, name, *words = shlex.split(line, comments=True)
            known = {o for p in commands[name].params for o in (*p.opts, *p.secondary_opts)}
            assert {word for word in words if re.match(r"--?[a-z]", word)} <= known, line


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_tutorial_leads_to_the_decision_that_it_states(tmp_path):
    out = follow(tmp_path)
    (verdict,) = isp.load_results(out / "study").verdicts
    ranking = [(item.candidate.denoiser, item.candidate.slot) for item in verdict.standings]
    assert ranking[0] == ("bm3d-tracked", "capture")
    assert {denoiser for denoiser, _ in ranking[:3]} == {"bm3d-tracked"}

    clean = isp.presets.still().run(isp.read(tmp_path / "data/samples/chart_iso400.dng"))
    before, after = (isp.read(out / f"{name}.png") for name in ("plain", "denoised"))
    assert isp.metrics.psnr(clean, after) > isp.metrics.psnr(clean, before) + 5
