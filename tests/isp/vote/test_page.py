import pytest

from isp.vote import load_votes
from isp.vote.trials import STRENGTHS
from tests.isp.browser import chromium, watched_page


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def sign_in(page):
    page.fill("#observer", "<b>ann")
    page.keyboard.press("Enter")
    page.wait_for_selector("#options img")


def step_shown(page):
    return int(page.get_attribute("#options img", "src").rpartition("/")[2])


def test_choosing_with_the_keyboard_at_native_pixels(browser, serve, study):
    with watched_page(browser, serve().url, device_scale_factor=2) as page:
        sign_in(page)
        original = page.locator("#original").bounding_box()
        boxes = [image.bounding_box() for image in page.locator("#options img").all()]
        assert [box["width"] * 2 for box in [original, *boxes]] == [64] * 4
        assert all(box["y"] > original["y"] + original["height"] for box in boxes)
        for key in ("Enter", "9", "Enter", "3", "Enter"):  # Only the last two count.
            page.keyboard.press(key)
        page.wait_for_selector("text=2 of 2")
        for key in ("ArrowRight", "ArrowRight", "Enter"):
            page.keyboard.press(key)
        page.wait_for_selector("text=Thank you")
    votes = load_votes(study)
    assert [vote.shown.index(vote.chosen) for vote in votes] == [2, 1]
    assert {vote.observer for vote in votes} == {"<b>ann"}


def test_adjusting_records_the_strength_on_the_screen(browser, serve, study):
    with watched_page(browser, serve(mode="adjust", candidates="tv").url) as page:
        sign_in(page)
        start = step_shown(page)
        for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
            page.keyboard.press(key)
        page.wait_for_selector("#confirm:enabled")
        assert step_shown(page) == start + 2
        page.keyboard.press("Enter")
        page.wait_for_selector("text=2 of 2")
    assert [vote.strength for vote in load_votes(study)] == [STRENGTHS[start + 2]]


def test_the_observer_is_told_of_a_vote_that_was_not_saved(browser, serve, study):
    with watched_page(browser, serve().url) as page:
        sign_in(page)
        (study / "votes.jsonl").mkdir()
        page.locator("#options figure").first.click()
        page.click("#confirm")
        page.wait_for_selector("text=Your answer was not saved")
        assert page.inner_text("#count") == "1 of 2"
