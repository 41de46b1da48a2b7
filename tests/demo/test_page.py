"""The page in a real browser. Without one these tests fail; they never skip."""

import os
import re
import shutil
from urllib.request import urlopen

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

from semodem.demo import photograph


def chromium_path():
    """None stands for Playwright's own."""
    on_path = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    return os.environ.get("SEMODEM_CHROMIUM") or next(on_path, None)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path())


@pytest.fixture
def page(browser, demo):
    """Every test also holds the page to no error and no request beyond itself."""
    page, faults, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(demo.page.as_uri())
    yield page
    page.close()
    assert not faults
    assert [url for url in requests if not url.startswith("data:")] == [demo.page.as_uri()]


def figures(page, box):
    accuracy, symbols, psnr = page.locator(f"#{box}-figures span").all_inner_texts()
    return symbols, accuracy, psnr


def contents(page, *boxes):
    return [page.inner_html(f"#{box}") for box in boxes]


def all_differ(before, after):
    return all(old != new for old, new in zip(before, after, strict=True))


def test_the_sliders_show_the_commands_figures(page, demo):
    assert (figures(page, "paper"), figures(page, "progressive")) == demo.rows[0]
    lengths = demo.data["lengths"]
    for snr_db, (paper, progressive) in demo.rows.items():
        page.fill("#snr", str(snr_db))
        page.fill("#airtime", str(lengths.index(int(progressive[0]))))
        assert figures(page, "chosen") == figures(page, "paper") == paper
        assert figures(page, "progressive") == progressive
    assert page.text_content("#table") in demo.printed


def test_the_page_says_what_semodem_is_and_shows_the_original(page):
    assert "Python library and command line" in page.inner_text("header")
    address = page.get_attribute("#original-picture", "src")
    shown, original = Image.open(urlopen(address)), Image.open(photograph.PHOTOGRAPH)
    assert np.abs(np.array(shown, int) - original).mean() < 3
    tops = {page.locator(f"#{name}-picture").bounding_box()["y"] for name in ("original", "photo", "codec")}
    assert len(tops) == 1


def test_the_photographs_slider_crosses_the_codecs_cliff(page, demo):
    def shown(name, snr_db):
        page.fill("#photo-snr", str(snr_db))
        assert page.is_visible(f"#{name}-picture")
        assert not page.is_visible(f"#{name}-missing")
        return float(page.inner_text(f"#{name}-quality").split()[-2]), page.get_attribute(
            f"#{name}-picture", "src"
        )

    below, planned, above = (shown("photo", snr_db) for snr_db in (-8, -2, 13))
    assert below[0] < planned[0] < above[0] - 1
    assert len({below[1], planned[1], above[1]}) == 3
    assert shown("codec", -2) == shown("codec", 13)
    assert above[0] > shown("codec", 13)[0] + 3
    assert f"{above[0]:.1f}\nAVIF" in demo.printed
    page.wait_for_function("() => document.querySelector('#photo-picture').naturalWidth === 600")
    page.fill("#photo-snr", "-5")
    assert re.fullmatch(r"2\d\.\d dB", page.inner_text("#photo-quality"))
    assert page.locator("#codec-missing:visible").inner_text() == "No picture"
    assert (page.is_visible("#codec-picture"), page.inner_text("#codec-quality")) == (False, "")


def test_the_snr_slider_changes_every_view(page):
    boxes = "sent-bits", "constellations", "received-bits", "received-picture", "paper-gallery"
    boxes += "accuracy-chart", "symbols-chart", "airtime-chart", "progressive-gallery"
    before = contents(page, *boxes)
    assert not page.is_visible("#out-of-range")
    page.focus("#snr")
    page.keyboard.press("Home")
    assert page.inner_text("#snr-value") == "\N{MINUS SIGN}10 dB"
    assert all_differ(before, contents(page, *boxes))
    assert page.is_visible("#out-of-range")


def test_the_airtime_slider_changes_the_progressive_link_alone(page):
    moved, kept = ("progressive-figures", "progressive-gallery"), ("paper-figures", "paper-gallery")
    before, same = contents(page, *moved), contents(page, *kept)
    page.focus("#airtime")
    page.keyboard.press("End")
    assert page.locator("#progressive-stream .used").count() == 64
    assert all_differ(before, contents(page, *moved))
    assert contents(page, *kept) == same


def test_the_search_finds_the_sent_class_unless_the_link_is_hopeless(page):
    def wrong(snr_db, length):
        page.fill("#snr", str(snr_db))
        page.fill("#airtime", str(length))
        assert page.locator("#search-gallery .received").count() == 30
        return page.locator("#search-gallery .wrong").count()

    assert wrong(10, 9) <= 8 < 15 <= wrong(-10, 0)


def test_the_keyboard_picks_a_modulation_and_a_picture(page, demo):
    # The paper's allocation at 0 dB.
    assert [page.locator(f"#sent-bits .qam{order}").count() for order in (4, 16, 64)] == [15, 71, 10]
    assert page.locator("#constellations .arrival").count() == 28
    page.focus("#photo-snr")
    for key in ("Tab", "Tab", "ArrowRight", "ArrowRight", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.locator("#sent-bits .qam16").count() == 96
    assert page.locator("#constellations .qam16 .arrival").count() == 24
    assert page.inner_text("#sent-picture").strip() == "Trouser"
    assert page.locator("#paper-gallery :focus").get_attribute("aria-pressed") == "true"
    trial = demo.data["paper"][demo.data["snrs"].index(0)][2]
    pairs = ["".join(pair) for pair in zip(trial["sentBits"][1], trial["receivedBits"][1], strict=True)]
    flips, erasures = pairs.count("01") + pairs.count("10"), pairs.count("0?") + pairs.count("1?")
    assert int(page.inner_text("#flips")) == page.locator("#received-bits .flipped").count() == flips > 0
    assert int(page.inner_text("#erasures")) == page.locator("#received-bits .erased").count() == erasures > 0


def test_no_width_scrolls_sideways(page):
    page.click("summary")
    for width in (320, 375, 768, 1024, 1366):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
