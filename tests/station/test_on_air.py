"""A station on a sound card, which hears whatever is played: a neighbour, cards that go, and restarts."""

import re
import signal
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile
from live import PATIENCE_SECONDS, running, semodem_process, wait_until
from PIL import Image
from playwright.sync_api import expect
from station_page import PHOTO, choose, send, shows

import semodem

MODEL = "photo-progressive"
CALLSIGN = "<b>../N0CALL"
ARGUMENTS = "--input", "pulse"


@pytest.fixture(scope="module")
def station(idle_station):
    idle_station.start(*ARGUMENTS)
    return idle_station


@pytest.fixture(scope="module")
def modem():
    return semodem.Modem(MODEL, "ssb")


def playing(station, samples):
    soundfile.write(station.folder / "played.wav", samples, 48_000)
    return running("paplay", station.folder / "played.wav", env=station.sound.environment)


def test_a_played_picture_is_heard_shown_and_saved(station, page, modem):
    shows(page, "#warning", "silent")
    Image.fromarray(PHOTO).save(station.folder / "photo.png")
    flags = ["--play", "--output", "pulse", "--ptt", station.radio.address, "--callsign", CALLSIGN]
    command = ["send", MODEL, station.folder / "photo.png", "--symbols", 10_000, *flags]
    with semodem_process(station.folder, *command, env=station.sound.environment) as sender:
        wait_until(lambda: station.radio.keyed() or sender.poll() is not None)
        assert sender.wait(PATIENCE_SECONDS) == 0, sender.printed()
    assert not station.radio.keyed()

    expect(page.locator("#pictures figcaption b")).to_have_text(CALLSIGN)
    expect(page.locator("#arriving")).to_have_js_property("naturalWidth", 192)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    record = station.last_entry()
    assert (record["callsign"], record["snr_db"] > 10) == (CALLSIGN, True)
    saved = np.array(Image.open(station.out / record["file"]), float)
    (direct,) = modem.demodulate(modem.modulate([PHOTO], symbols=10_000))
    assert np.std(saved - PHOTO) < 1.2 * np.std(direct.image.astype(float) - PHOTO)


def test_two_stations_exchange_a_picture_and_key_their_radios_in_turn(station, page):
    """The callsigns are short in Morse. The caller's own picture is on its input too, and is not saved."""
    before = set(station.out.glob("*.png"))
    with ExitStack() as stack:
        other = station.neighbour(stack)
        other.start(*ARGUMENTS, "--answer", "--callsign", "E1E")
        choose(page)
        for field, value in {"#callsign": "T0T", "#to": "E1E", "#seconds": "17", "#text": "Hello"}.items():
            page.fill(field, value)
        page.click("#call")
        radios, turns = {"caller": station.radio, "called": other.radio}, []

        def has_ended():
            keyed = [name for name, radio in radios.items() if radio.keyed()]
            turns.extend(keyed if len(keyed) == 1 and keyed != turns[-1:] else ())
            return turns and page.is_enabled("#call")

        wait_until(has_ended)
        expect(page.locator("#outcome")).to_have_text(re.compile("E1E hears us at .* has the whole picture"))
        shows(page, "#heard li", "It heard you at")
        assert [radio.keyed() for radio in radios.values()] == [False, False]
    # The probe, the opening and the rest, each with its answer, and then the caller's Morse.
    assert (turns[:7], turns[-1]) == (["caller", "called"] * 3 + ["caller"], "caller")
    assert len(list(other.out.glob("*.png"))) == 1
    assert set(station.out.glob("*.png")) == before
    record = other.last_entry()
    assert (record["callsign"], record["to"], record["text"], record["complete"]) == (
        "T0T",
        "E1E",
        "Hello",
        True,
    )
    assert record["planned_snr_db"] > 5
    assert np.std(np.array(Image.open(other.out / record["file"]), float) - PHOTO) < 8


def test_a_card_that_goes_in_mid_picture_drops_the_lock_and_saves_the_part(station, page):
    """The signal is in the right channel, and louder noise in the left."""
    texture = np.random.default_rng(0).integers(256, size=(144, 192, 3), dtype=np.uint8)
    right = semodem.Modem("photo", "ssb").modulate([texture], seconds=30, callsign="PART", effort="fast") / 4
    left = np.random.default_rng(0).normal(0, 4 * right.std(), len(right))
    with playing(station, np.stack([left, right], axis=1)):
        shows(page, "#lock", "Locked")
        wait_until(lambda: page.evaluate("document.getElementById('arrived').value") > 0.1)
        station.sound.process.kill()
    for words in ("PART", "preview only, cut short", "planned for", "ask for it again"):
        shows(page, "#pictures figure", words)
    assert (station.out / station.last_entry()["file"]).is_file()
    page.reload()
    shows(page, "#alarms", "input device 'pulse' has stopped")
    shows(page, "#lock", "No input")
    station.sound.restart()
    shows(page, "#lock", "Listening")
    expect(page.locator("#alarms")).to_be_empty()


def test_a_card_that_goes_on_the_air_releases_the_radio_and_every_change_is_recorded(station, page):
    send(page, 20)
    wait_until(station.radio.keyed)
    station.sound.process.kill()
    shows(page, "#outcome", "output device has stopped")
    assert not station.radio.keyed()
    station.sound.restart()
    shows(page, "#messages li", "is back")
    changes = [text.split("' ")[1][:7] for text in station.events() if text.startswith("The input device")]
    assert changes[-4:] == ["has sto", "is back"] * 2


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_restart_under_the_open_page_tells_of_the_interrupted_sending(station, new_tab, ending):
    page, bystander = new_tab(), new_tab()
    choose(bystander)
    send(page, 20)
    wait_until(station.radio.keyed)
    station.process.send_signal(ending)
    assert station.process.wait(PATIENCE_SECONDS) == (0 if ending == signal.SIGINT else -ending)
    assert station.radio.keyed() == (ending == signal.SIGKILL)
    assert "Traceback" not in station.process.printed()
    shows(page, "#lock", "No connection")
    shows(page, "#outcome", "not known whether")

    station.start(*ARGUMENTS)
    for each in (page, new_tab()):
        expect(each.locator("#outcome")).to_have_text("The sending was interrupted.")
    shows(bystander, "#outcome", "no longer holds this picture")
    expect(page.locator("#send")).to_be_disabled()
    if ending == signal.SIGKILL:
        shows(page, "#alarms", "already keyed at the start")
        station.radio.ask("T 0")
    expect(page.locator("#alarms")).to_be_empty()
