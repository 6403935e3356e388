"""Headless Chromium, for the tests of pages."""

import shutil
from contextlib import contextmanager

import pytest

_ARGUMENTS = [
    "--no-sandbox",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]


@contextmanager
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="needs Playwright to drive a browser")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    with api.sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=found, args=_ARGUMENTS)
        except api.Error:
            if found:
                raise
            pytest.skip("needs Chromium; install it, or run `playwright install chromium`")
        yield browser


@contextmanager
def watched_page(browser, origin, **options):
    """A page that must raise no error, open no dialog and fetch nothing but `origin`."""
    page = browser.new_page(**{"viewport": {"width": 1280, "height": 900}} | options)
    trouble = []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    own = (origin, "data:")
    page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
    page.goto(origin)
    yield page
    page.close()
    assert not trouble
