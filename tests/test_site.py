"""The manual builds as a site that works from a folder, with nothing from elsewhere."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from isp.cli.app import COMMANDS
from tests.isp.browser import chromium

ROOT = Path(__file__).parent.parent

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Built from a copy that has one more page."""
    pytest.importorskip("mkdocstrings", reason="needs the extra `docs`")
    copy = tmp_path_factory.mktemp("manual")
    for entry in ROOT.iterdir():
        if entry.name not in ("docs", "build", "mkdocs.yml"):
            (copy / entry.name).symlink_to(entry)
    shutil.copy(ROOT / "mkdocs.yml", copy)
    shutil.copytree(ROOT / "docs", copy / "docs")
    (copy / "docs/unlisted.md").write_text("# Unlisted\n\nZebras, and [a licence](../LICENSE).\n")
    command = [sys.executable, "-m", "mkdocs", "build"]
    done = subprocess.run(command, cwd=copy, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return copy / "build/manual"


def test_every_command_and_exported_name_is_there(site):
    from docs.tools.reference import public_modules

    commands = (site / "commands.html").read_text("utf-8")
    assert all(f'id="isp-{name}"' in commands for name in COMMANDS)
    pages = "".join(page.read_text("utf-8") for page in site.glob("api/*.html"))
    headings = {
        anchor.rpartition(".")[2].lower() for anchor in re.findall(r'<h\d id="(.*?)"', pages)
    }
    for module in public_modules():
        for name in module.__all__:
            assert name.lower() in headings or (site / f"api/isp.{name}.html").exists(), name


def test_a_new_page_is_in_the_navigation(site):
    assert 'href="unlisted.html"' in (site / "index.html").read_text("utf-8")


def test_search_works_from_a_folder_and_nothing_is_fetched(site):
    with chromium() as browser:
        page, fetched = browser.new_page(), []
        page.route(re.compile("^http"), lambda r: (fetched.append(r.request.url), r.abort()))
        page.goto((site / "index.html").as_uri())
        page.get_by_placeholder("Search").press_sequentially("zebras")
        page.locator(".md-search-result__link[href*=unlisted]").first.wait_for()
        assert not fetched
