import io
import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import isp
from isp.evaluation.windows import decode
from isp.metrics import Metric
from isp.report import render_report, viewer, words
from isp.study.data.rows import Candidate
from stages import Gamma
from tests.isp.browser import WIDTHS, assert_plots_are_readable, chromium, watched_page
from tests.isp.study.specimens import Blur, FailsOnMosaics, mosaic

MARKUP = "<img src=x onerror=alert(1)>.png"
NAMES = [MARKUP, "</script><script>alert(2)</script>", "{{ 7 * 7 }}", "__proto__", "e.png"]


@pytest.fixture(scope="module")
def results():
    return isp.compare(
        {name: mosaic(n) for n, name in enumerate(NAMES)} | {"<b>tiny": mosaic(0, 8, 8)},
        {"<s>line": isp.presets.still().replace("gamma", Gamma(name="<u>a_b</u>"))},
        denoisers=[Blur(name="<i>wide</i>", width=1), FailsOnMosaics(width=0.4)],
        slots="capture,color",
        add_noise=["iso:6400", "iso:1600"],
    )


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def open_report(browser, tmp_path):
    def opened(results, **options):
        # Alone in its folder, as it is when it has been mailed.
        path = tmp_path / "report.html"
        path.write_text(render_report(results), encoding="utf-8")
        page = pages.enter_context(watched_page(browser, path.as_uri(), **options))
        page.wait_for_selector(".wiper")
        return page

    with ExitStack() as pages:
        yield opened


@pytest.fixture
def page(open_report, results):
    return open_report(results)


def on_screen(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"), int)


def crop(results, denoiser, slot):
    """Of the first image, at the first noise level."""
    found = (
        c for c in results.gallery.crops if c.candidate == Candidate("<s>line", denoiser, slot)
    )
    return np.rint(decode(next(found).webp) * 255)


def test_the_decision_comes_first_and_follows_the_time_budget(page, results):
    headlines = page.locator("h2").all_inner_texts()[:2]
    assert headlines == [verdict.headline for verdict in results.verdicts]
    assert page.inner_text("#reference") == "the clean input through the same pipeline"
    page.fill("#budget", "0")
    assert page.locator(".affordable").all_inner_texts() == ["no denoising"] * 2
    page.fill("#budget", "1000")
    best = results.verdicts[0].best.candidate.describe()
    assert page.locator(".affordable").first.inner_text().startswith(best)


def test_the_heat_map_shows_the_chosen_noise_level(page, results):
    for level, verdict in enumerate(results.verdicts):
        page.locator("nav button").nth(level).click()
        cells = page.locator(".heat td:visible").all_inner_texts()
        gains = [f"{item.gain.mean:+.2f}" for item in verdict.standings if item.candidate.slot]
        assert sorted(cell.split()[0] for cell in cells if cell) == sorted([*gains, "failed"])
        assert page.locator("#front circle:visible").count() == 3
        assert page.locator("#noise-budget circle:visible").count() == 18
    ticks = page.locator("#by-noise text").all_text_contents()
    assert ticks.index("1600") < ticks.index("6400") < ticks.index("ISO")


def test_the_viewer_wipes_and_flips_the_true_pixels(page, results):
    page.select_option("#right", "<i>wide</i> after color")
    page.evaluate("draw()")
    left, right = crop(results, "none", ""), crop(results, "<i>wide</i>", "color")
    wiper = page.locator(".wiper")

    def seen():
        # The box may lie between two rows of the screen, and the picture is then snapped to one.
        shot = on_screen(wiper)
        return min((shot[top : top + 48, :64] for top in range(len(shot) - 47)), key=mismatch)

    def mismatch(shot):
        return np.abs(shot - left).mean()

    assert np.array_equal(seen()[:, :30], left[:, :30])
    assert np.array_equal(seen()[:, 34:], right[:, 34:])
    wiper.click(position={"x": 16, "y": 10})
    assert np.array_equal(seen()[:, 19:], right[:, 19:])
    for whole in (left, right):
        page.keyboard.press("f")
        assert np.array_equal(seen(), whole)
    read = "c => [...c.getContext('2d').getImageData(0, 0, c.width, c.height).data]"
    shown = np.reshape(page.locator("#panes canvas").last.evaluate(read), (48, 64, 4))
    assert np.array_equal(shown[..., :3], np.minimum(4 * abs(right - crop(results, "", "")), 255))


def pictures(page):
    """The viewer's captions, and the address and width of each picture, once they are drawn."""
    page.wait_for_selector(".wiper")
    read = "all => all.map(each => [each.textContent, each.src, each.style.width])"
    return page.locator("#panes :is(figcaption, img)").evaluate_all(read)


def test_back_restores_the_controls_with_their_pictures(page):
    def state():
        values = page.locator("select, input").evaluate_all("all => all.map(each => each.value)")
        texts = page.locator(".affordable, .seconds, [aria-pressed=true]").all_inner_texts()
        return pictures(page), values, texts

    first = state()
    page.locator("nav button").last.click()
    page.select_option("#image", index=4)
    page.select_option("#left", "<i>wide</i> after color")
    page.select_option("#right", "reference")
    page.select_option("#zoom", "2")
    page.fill("#budget", "0")
    page.evaluate("draw()")
    chosen = state()
    page.goto("about:blank")
    page.go_back()
    assert state() == chosen != first


def test_the_winner_is_marked_and_a_missing_pick_is_said(open_report, results):
    verdict = results.verdicts[0]
    best, lost = verdict.best, [item for item in verdict.standings if item.candidate.slot][-1]
    crops = [
        c for c in results.gallery.crops if (c.image, c.candidate) != ("e.png", lost.candidate)
    ]
    page = open_report(replace(results, gallery=replace(results.gallery, crops=tuple(crops))))
    assert page.inner_text(".sides :last-child").startswith(f"B: ★ {verdict.name(best)} (")
    assert page.locator("#left option", has_text="★").count() == 1 + len(verdict.equals)
    page.select_option("#left", verdict.name(lost))
    page.select_option("#image", "e.png")
    said = page.inner_text("#missing")
    assert f"{verdict.name(lost)} for e.png" in said and "A shows no denoising" in said
    page.select_option("#image", index=0)
    assert (page.inner_text("#missing"), page.input_value("#left")) == ("", verdict.name(lost))


def test_a_finger_pans_a_zoomed_picture_under_its_labels(open_report, results):
    page = open_report(results, viewport={"width": 390, "height": 700}, has_touch=True)
    page.evaluate(
        "document.querySelector('#zoom').add(new Option('', 16))"
    )  # These crops are tiny.
    page.select_option("#zoom", "16")
    page.evaluate("draw()")
    page.evaluate("document.querySelector('.pane').scrollIntoView(), scrollBy(0, 50)")
    in_sight = """each => { const box = each.getBoundingClientRect();
        const seen = x => document.elementFromPoint(x, box.y + 5) == each;
        return seen(box.left + 1) && seen(box.right - 1) }"""
    assert page.locator(".sides span").evaluate_all(f"all => all.map({in_sight})") == [True, True]

    places = "[...document.querySelectorAll('#panes .pane')].map(pane => pane.scrollLeft)"
    start, touch = page.evaluate(places)[0], page.context.new_cdp_session(page)
    for kind, x in [("Start", 300), ("Move", 250), ("Move", 150), ("Move", 150), ("End", None)]:
        points = [{"x": x, "y": 300}] if x else []
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function(f"{places}.every((x, _, all) => x > {start} + 50 && x == all[0])")
    # The wipe stays in the middle of what is in sight.
    wipe = "parseFloat(document.querySelector('.wiper').style.getPropertyValue('--wipe'))"
    half = page.locator(".pane").first.evaluate("pane => pane.clientWidth / 2")
    page.wait_for_function(f"Math.abs({wipe} - {places}[0] - {half}) < 1")
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_mouse_pans_by_the_reference(page):
    page.evaluate("document.querySelector('#zoom').add(new Option('', 16))")
    page.select_option("#zoom", "16")
    page.evaluate("draw()")
    pane, place = page.locator("#panes .pane").nth(1), "document.querySelector('.pane').scrollLeft"
    start = page.evaluate(place)
    pane.drag_to(pane, source_position={"x": 200, "y": 200}, target_position={"x": 120, "y": 200})
    page.wait_for_function(f"{place} == {start + 80}")


def test_names_stay_text(page):
    assert page.locator("#image option").all_inner_texts() == NAMES
    page.select_option("#image", index=3)
    for summary in page.locator("summary:visible").all():
        summary.click()
    page.wait_for_selector("#sheet canvas")
    text = page.inner_text("body")
    assert all(name in text for name in [*NAMES, "<b>tiny", "<i>wide</i>"])
    assert page.locator("img[src=x], s, u").count() == 0


def test_a_phone_needs_no_sideways_scrolling(page):
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_notebook_shows_the_ranking_as_text(results):
    html = results._repr_html_()
    assert "&lt;i&gt;wide&lt;/i&gt; after color" in html
    assert not re.search("<(script|img|b>)", html)
    assert results.verdicts[0].headline in repr(results)


def test_the_size_is_bounded(results, monkeypatch):
    def size(copies):
        rows = tuple(
            replace(row, image=row.image + f"{n:04}" * bool(n))
            for n in range(copies)
            for row in results
        )
        return len(render_report(replace(results, rows=rows)))

    assert size(150) < 1.01 * size(35)
    crops = results.gallery.crops
    monkeypatch.setattr(viewer, "MOST_CROP_BYTES", sum(len(crop.webp) for crop in crops) * 2 // 3)
    first, *_, last = viewer.viewer_cases(results)
    assert [len(level) for level in first["levels"]] == [4, 4]
    for level, verdict in zip(last["levels"], results.verdicts):
        assert len(level) < 4
        assert {"no denoising", verdict.name(verdict.best)} <= {entry["name"] for entry in level}


@pytest.fixture(scope="module")
def judged():
    return isp.compare(
        mosaic(),
        "production",
        denoisers=[Blur(name="narrow"), Blur(name="wide", width=1.2), "tv"],
        add_noise="iso:6400",
        metric=Metric("<b>rough", lambda _, image: image.std(), higher_is_better=False),
        noise_budget=False,
        curves=2,
    )


@pytest.fixture
def judged_page(open_report, judged):
    return open_report(judged)


def test_the_page_follows_the_metric_and_hands_over_the_winner(judged_page, judged):
    page, best = judged_page, min(judged, key=lambda row: row.score("<b>rough"))
    assert page.inner_text("#metric") == "<b>rough"
    assert "PSNR chooses another winner" in page.inner_text(".verdict")
    assert page.input_value("#right") == best.candidate.describe()
    assert "dB" not in page.inner_text("#slots") + page.inner_text("#front")
    assert page.locator("#texture polyline:visible").count() == 2
    assert page.locator("#texture circle:visible").count() == 12
    page.click(".winner summary")
    with page.expect_download() as started:
        page.click(".winner a")
    assert started.value.suggested_filename == "best.toml"
    assert started.value.path().read_text("utf-8") == judged.winners[0].toml


def test_a_phone_shows_every_cell_of_thirteen_slots(judged_page):
    page, cells = judged_page, judged_page.locator(".heat td[title]:visible")
    read = "all => all.map(cell => cell.title + cell.textContent).sort()"
    on_desk = cells.evaluate_all(read)
    page.set_viewport_size({"width": 360, "height": 800})
    assert cells.evaluate_all(read) == on_desk and len(on_desk) == 39
    fits = "c => c.getBoundingClientRect().right <= 360 && c.scrollWidth <= c.clientWidth"
    assert cells.evaluate_all(f"all => all.every({fits})")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.fixture(scope="module")
def crowded(judged):
    """Ten of its placements are on the front, and their times are rounded down when shown."""
    ranks = sorted({row.score("<b>rough") for row in judged if row.slot})
    leading = [0.0124, 0.0114, 0.0104, 0.00994, 0.00984, 0.00504, 0.00494, 0.00484, 0.00204, 0.0001]
    times = [*leading, *np.linspace(0.013, 0.03, len(ranks))]
    seconds = dict(zip(ranks, times))
    rows = [replace(r, seconds=seconds[r.score("<b>rough")]) if r.slot else r for r in judged]
    return replace(judged, rows=tuple(rows))


LEADERS = """plot => [...plot.querySelectorAll(".label")].flatMap(label => {
  const line = label.querySelector("line"), text = label.textContent.trim();
  if (!line.getBoundingClientRect().width) return [];
  const away = dot => Math.hypot(
    dot.cx.baseVal.value - line.x1.baseVal.value, dot.cy.baseVal.value - line.y1.baseVal.value);
  const dots = [...plot.querySelectorAll("circle")].filter(dot => away(dot) < 0.3);
  return [[text, dots.map(dot => dot.textContent.split(",")[0])]];
})"""


def test_at_every_width_each_dot_of_the_front_has_its_own_readable_name(open_report, crowded):
    page, verdict = open_report(crowded), crowded.verdicts[0]
    front = sorted(verdict.name(item) for item in verdict.front if item.candidate.slot)
    assert len(front) > 6
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 800})
        notes = page.locator("#front .numbers span:visible").all_inner_texts()
        numbers = dict(note.split(" ", 1) for note in notes)
        named = {
            numbers.get(text, text): dots
            for text, dots in page.locator("#front .plot").evaluate(LEADERS)
            if text != "no denoising"
        }
        assert sorted(named) == front and all(name in dots for name, dots in named.items())
    assert_plots_are_readable(page)
    dot = page.locator("#front circle.minor").last
    dot.dispatch_event("click")
    assert page.inner_text(".tapped") == dot.text_content()


def test_a_budget_equal_to_the_time_shown_includes_that_result(open_report, crowded):
    page, verdict = open_report(crowded), crowded.verdicts[0]
    for item in filter(lambda item: item.candidate.slot, verdict.front):
        budget = words.duration(item.seconds).replace(" ms", "e-3")
        page.fill("#budget", budget)
        assert page.inner_text(".affordable") == words.choice(verdict, item)
        assert verdict.within(float(budget)) is item
    assert verdict.within(0.0119) is not verdict.best


def test_a_denoiser_has_one_colour_of_its_own_in_all_plots(open_report, judged):
    twice = [
        replace(curve, candidate=Candidate("production", "tv", slot))
        for curve, slot in zip(judged.curves, ("color", "gamma"))
    ]
    page = open_report(replace(judged, curves=tuple(twice)))
    read = "all => all.map(dot => [dot.textContent.split(' ')[0], getComputedStyle(dot).fill])"
    pairs = {tuple(pair) for pair in page.locator(".plot circle").evaluate_all(read)}
    assert len(pairs) == len(dict(pairs)) == len({color for _, color in pairs}) == 3
    dashes = "all => all.map(line => getComputedStyle(line).strokeDasharray)"
    assert len(set(page.locator("#texture polyline").evaluate_all(dashes))) == 2
