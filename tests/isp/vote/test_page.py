import pytest

from isp.vote import load_votes
from isp.vote.trials import STRENGTHS
from tests.isp.browser import chromium, watched_page


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def sign_in(page, name="<b>ann", then="#options img"):
    page.fill("#observer", name)
    page.keyboard.press("Enter")
    page.wait_for_selector(then)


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


def test_only_a_deliberate_confirmation_is_a_vote(browser, serve, study):
    with watched_page(browser, serve(mode="adjust", candidates="tv").url) as page:
        page.clock.install(time=0)
        page.clock.pause_at(10)
        sign_in(page)
        page.clock.run_for(1000)
        start = step_shown(page)
        page.press("#less", "Enter")
        page.wait_for_selector(f"#options img[src$='/{start - 1}']")
        assert not load_votes(study)
        page.click("#confirm")
        page.wait_for_selector("text=2 of 2")
        page.clock.run_for(300)
        assert page.is_disabled("#confirm")
        page.clock.run_for(700)
        assert page.is_enabled("#confirm")
    assert len(load_votes(study)) == 1


def test_each_trial_opens_on_its_original(browser, serve):
    with watched_page(browser, serve().url, viewport={"width": 390, "height": 150}) as page:
        sign_in(page)
        page.keyboard.press("1")
        page.click("#confirm")
        page.wait_for_selector("text=2 of 2")
        assert page.locator("#original").bounding_box()["y"] >= 0


def test_an_answer_that_is_changed_after_a_lost_reply_counts(browser, serve, study):
    with watched_page(browser, serve().url) as page:
        sign_in(page)
        page.route("**/vote", lambda route: (route.fetch(), route.abort()), times=1)
        for key, outcome in (("1", "Your answer was not saved"), ("2", "2 of 2")):
            page.keyboard.press(key)
            page.keyboard.press("Enter")
            page.wait_for_selector(f"text={outcome}")
    (vote,) = load_votes(study)
    assert vote.chosen == vote.shown[1]


def test_a_name_that_is_in_use_is_said_to_be(browser, serve, study):
    server = serve()
    with watched_page(browser, server.url) as page:
        for name, seen, outcome in [("Bo", "1 of 2", "2 of 2"), ("bo ", "as Bo", "Thank you")]:
            sign_in(page, name, f"text={seen} >> visible=true")
            page.keyboard.press("1")
            page.keyboard.press("Enter")
            page.wait_for_selector(f"text={outcome}")
            page.goto(server.url)
        sign_in(page, "BO", "text=Bo has finished")
        assert page.is_visible("#observer") and not page.is_visible("#thanks")
    assert [vote.observer for vote in load_votes(study)] == ["Bo", "Bo"]


def test_the_observer_is_told_of_a_vote_that_was_not_saved(browser, serve, study):
    with watched_page(browser, serve().url, viewport={"width": 1366, "height": 200}) as page:
        sign_in(page)
        (study / "votes.jsonl").mkdir()
        page.locator("#options figure").first.click()
        page.click("#confirm")
        page.wait_for_selector("text=Your answer was not saved")
        assert page.inner_text("#count") == "1 of 2"
        message = page.locator("#message").bounding_box()
        assert 0 <= message["y"] < message["y"] + message["height"] < 200
