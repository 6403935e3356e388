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


_PLOT_TEXT_FAULTS = """() => [...document.querySelectorAll("svg.plot")].flatMap((plot) => {
  const texts = [...plot.querySelectorAll("text")].filter((t) => t.getBoundingClientRect().width);
  const card = plot.closest(".card").getBoundingClientRect();
  const touch = (a, b) => Math.min(a.right, b.right) > Math.max(a.left, b.left)
    && Math.min(a.bottom, b.bottom) > Math.max(a.top, b.top) + 2;
  return texts.flatMap((text) => {
    const box = text.getBoundingClientRect(), { a, b, c, d } = text.getScreenCTM();
    const size = parseFloat(getComputedStyle(text).fontSize);
    const faults = {
      small: size * Math.min(Math.hypot(a, b), Math.hypot(c, d)) < 11,
      cut: box.left < card.left || box.right > card.right,
      covered: texts.some((other) => other !== text && !b && !other.getScreenCTM().b
        && touch(box, other.getBoundingClientRect())),
    };
    return Object.keys(faults).filter((f) => faults[f]).map((f) => `${f}: ${text.textContent}`);
  });
})"""
WIDTHS = (390, 480, 561, 640, 800, 960, 1280)


def assert_plots_are_readable(page):
    """At no width is a plot's text under 11 pixels, outside its card, or on other text."""
    assert page.locator("svg.plot text:visible").count()
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 800})
        assert not page.evaluate(_PLOT_TEXT_FAULTS), f"at {width} pixels"
