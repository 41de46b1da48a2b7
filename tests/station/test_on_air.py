"""One running station, with PulseAudio for its cable, Hamlib's dummy radio, and its page in Chromium."""

import json
import os
import shutil
import signal
from types import SimpleNamespace

import numpy as np
import pytest
from live import PATIENCE_SECONDS, dummy_radio, free_port, semodem_process, sound_server, wait_until
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import semodem

MODEL = "photo-progressive"
CALLSIGN = "<b>../N0CALL"
ROWS, COLUMNS = np.mgrid[:144, :192]
PHOTO = np.stack([128 + 90 * np.sin(ROWS / 20), COLUMNS, 200 - 150 * (COLUMNS > ROWS)], -1).astype(np.uint8)
expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("station"), free_port()
    Image.fromarray(PHOTO).save(folder / "photo.png")
    with sound_server(folder) as sound, dummy_radio() as radio:
        flags = ["--input", "pulse", "--output", "pulse", "--ptt", radio.address, "--port", port]
        with semodem_process(folder, "listen", MODEL, *flags, cwd=folder, env=sound.environment) as process:
            process.wait_for("Listening")
            url = f"http://127.0.0.1:{port}/"
            yield SimpleNamespace(folder=folder, sound=sound, radio=radio, process=process, url=url)


@pytest.fixture(scope="module")
def page(station):
    """On a phone's screen. No script may fail, and nothing may be loaded from elsewhere."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.getenv("SEMODEM_CHROMIUM") or next(found, None)
        )
        page, faults, requests = browser.new_page(viewport={"width": 360, "height": 740}), [], []
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(station.url)
        yield page
    assert not faults
    assert all(url.startswith((station.url, "data:")) for url in requests)


def start_sending(page, station, seconds):
    page.set_input_files("#file", station.folder / "photo.png")
    expect(page.locator("#outcome")).to_contain_text("Ready")
    page.fill("#seconds", str(seconds))
    page.click("#send")


def test_a_played_picture_is_heard_shown_and_saved(station, page):
    expect(page.locator("#warning")).to_contain_text("silent")
    flags = ["--play", "--output", "pulse", "--ptt", station.radio.address, "--callsign", CALLSIGN]
    command = ["send", MODEL, station.folder / "photo.png", "--symbols", 10_000, *flags]
    with semodem_process(station.folder, *command, env=station.sound.environment) as sender:
        wait_until(lambda: station.radio.keyed() or sender.poll() is not None)
        assert sender.poll() is None, sender.printed()
        expect(page.locator("#lock")).to_have_text("Locked")
        assert sender.wait(PATIENCE_SECONDS) == 0, sender.printed()
    assert not station.radio.keyed()

    expect(page.locator("#pictures figcaption b")).to_have_text(CALLSIGN)
    expect(page.locator("#arriving")).to_have_js_property("naturalWidth", 192)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    (line,) = (station.folder / "received" / "log.jsonl").read_text().splitlines()
    record = json.loads(line)
    assert (record["callsign"], record["snr_db"] > 10) == (CALLSIGN, True)
    saved = np.array(Image.open(station.folder / "received" / record["file"]), float)
    modem = semodem.Modem(MODEL, "ssb")
    (direct,) = modem.demodulate(modem.modulate([PHOTO], symbols=10_000))
    assert np.std(saved - PHOTO) < 1.2 * np.std(direct.image.astype(float) - PHOTO)


def test_the_page_previews_and_sends_without_hearing_itself(station, page):
    page.set_input_files("#file", {"name": "a.png", "mimeType": "image/png", "buffer": b"no picture"})
    expect(page.locator("#outcome")).to_contain_text("The file is not an image")
    before = set((station.folder / "received").iterdir())
    start_sending(page, station, 4)
    expect(page.locator("#outcome")).to_contain_text("Sent a picture")
    assert not station.radio.keyed()

    original = page.get_attribute("#draft", "src")
    page.fill("#preview-snr", "3")
    page.click("#preview")
    expect(page.locator("#outcome")).to_contain_text("As it would arrive at 3 dB")
    assert page.get_attribute("#draft", "src") != original
    page.fill("#preview-snr", "-30")
    page.click("#preview")
    expect(page.locator("#outcome")).to_contain_text("Nothing would arrive")
    expect(page.locator("#warning")).to_contain_text("silent")
    assert set((station.folder / "received").iterdir()) == before


def test_cancel_releases_the_radio(station, page):
    start_sending(page, station, 30)
    wait_until(station.radio.keyed)
    expect(page.locator("#lock")).to_have_text("On air")
    page.click("#cancel")
    expect(page.locator("#outcome")).to_have_text("Cancelled.")
    assert not station.radio.keyed()


def test_a_lost_card_releases_the_radio_and_listening_resumes(station, page):
    start_sending(page, station, 30)
    wait_until(station.radio.keyed)
    station.sound.process.kill()
    expect(page.locator("#outcome")).to_contain_text("output device has stopped")
    assert not station.radio.keyed()
    station.process.wait_for("Plug it in again, and listening will resume")
    station.sound.restart()
    station.process.wait_for("is back")


def test_termination_releases_the_radio(station, page):
    """This one ends the station."""
    start_sending(page, station, 30)
    wait_until(station.radio.keyed)
    station.process.send_signal(signal.SIGTERM)
    assert station.process.wait(PATIENCE_SECONDS) == 0
    assert not station.radio.keyed()
    assert "Traceback" not in station.process.printed()
    expect(page.locator("#lock")).to_have_text("No connection")
