"""One station that hears a pipe, so that a test says exactly what has arrived, and its page."""

import threading
import time

import numpy as np
import pytest
from live import wait_until
from PIL import Image
from playwright.sync_api import expect
from station_page import LARGE, PHOTO, choose, send, shows

import semodem
from semodem.station import air

MODEL = "photo-progressive"
RATE = 8000
pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
QUIET = np.zeros(4 * RATE)


@pytest.fixture(scope="module")
def station(idle_station):
    idle_station.start(MODEL, "--input", "-", "--format", "f32", "--sample-rate", RATE, first_input=QUIET)
    return idle_station


@pytest.fixture(scope="module")
def signal_from():
    modem = semodem.Modem(MODEL, "ssb", sample_rate=RATE)
    return lambda callsign, seconds=3: modem.modulate([LARGE], seconds=seconds, callsign=callsign)


def test_previews_wrong_fields_and_shrinking_are_told_in_plain_words(page):
    page.set_input_files("#file", {"name": "a.png", "mimeType": "image/png", "buffer": b"no picture"})
    shows(page, "#outcome", "The file is not an image")
    choose(page, LARGE)
    original = page.get_attribute("#draft", "src")
    for field, value, words in [
        ("#seconds", "", "Give the airtime as a number"),
        ("#seconds", "500", "at most 120 s"),
        ("#seconds", "3", "As it would arrive at 6 dB"),
        ("#preview-snr", "99", "Give the preview's SNR as a number"),
        ("#preview-snr", "-30", "Nothing would arrive"),
        ("#preview-snr", "3", "As it would arrive at 3 dB"),
    ]:
        page.fill(field, value)
        page.click("#preview")
        shows(page, "#outcome", words)
    page.reload()
    shows(page, "#outcome", "As it would arrive at 3 dB")
    shows(page, "#notices", "576 x 432 is shrunk")
    assert page.get_attribute("#draft", "src") != original
    page.fill("#callsign", "é" * 20)
    page.click("#preview")
    shows(page, "#outcome", "at most 32 bytes")


def test_an_outcome_belongs_to_its_picture_and_every_sending_is_recorded(station, new_tab):
    first, second = new_tab(), new_tab()
    choose(first)
    choose(second, PHOTO[::-1], "other.png")
    first.fill("#seconds", "2")
    for count, button in enumerate(("#send", "#send", "#again"), 1):
        first.click(button)
        expect(second.locator("#messages li", has_text="Sent a picture")).to_have_count(count)
    shows(first, "#outcome", "Sent a picture")
    shows(second, "#repeat", "Last sent: photo.png")
    shows(second, "#repeat", "Sent a picture again")
    expect(second.locator("#outcome")).to_have_text("Ready to preview or send.")
    assert station.process.printed().count("Sent a picture") == 3
    second.click("#preview")
    shows(second, "#outcome", "As it would arrive")


def test_a_picture_is_taken_on_the_air_and_cancel_releases_the_radio(station, page, tmp_path):
    send(page, 30, LARGE)
    wait_until(station.radio.keyed)
    shows(page, "#lock", "On air")
    Image.fromarray(PHOTO[:, :100]).save(tmp_path / "next.png")
    page.set_input_files("#file", tmp_path / "next.png")
    expect(page.locator("#draft")).to_have_js_property("naturalWidth", 100)
    shows(page, "#notices", "busy with another picture, photo.png")
    assert page.input_value("#file") == ""  # So the same file can be chosen again.
    page.click("#cancel")
    shows(page, "#messages li", "Cancelled.")
    assert not station.radio.keyed()
    shows(page, "#outcome", "Ready")
    shows(page, "#lock", "Listening")


def test_a_rigctld_that_dies_on_the_air_is_an_alarm_at_the_top_of_every_page(station, new_tab):
    page = new_tab()
    for is_dismissed in (True, False):
        send(page, 30, LARGE)
        wait_until(station.radio.keyed)
        station.radio.process.kill()
        shows(page, "#alarms", "THE RADIO MAY STILL BE TRANSMITTING")
        page.reload()
        page.locator("#messages li").last.scroll_into_view_if_needed()
        expect(page.locator("#alarms [role=alert]")).to_be_in_viewport(ratio=1)
        if is_dismissed:
            new_tab().click("#alarms button")
            expect(page.locator("#alarms")).to_be_empty()
        station.restart_radio()
        shows(page, "#messages li", "The radio is released.")
        expect(page.locator("#alarms")).to_be_empty()


def test_after_a_send_while_unplugged_the_page_can_send_again(station, page):
    station.sound.process.kill()
    station.sound.process.wait()
    send(page, 30, LARGE)
    shows(page, "#outcome", "no output device 'pulse'")
    station.sound.restart()
    page.click("#send")
    wait_until(station.radio.keyed)
    page.click("#cancel")
    expect(page.locator("#outcome")).to_have_text("Cancelled.")


def test_requests_that_hang_are_a_lost_station(page):
    page.route("**/api/state*", lambda route: None)
    shows(page, "#alarms", "has lost the station")
    shows(page, "#lock", "No connection")
    page.unroute_all()
    expect(page.locator("#alarms")).to_be_empty()


def test_send_waits_for_the_other_station_and_cancelling_that_mutes_nothing(station, page, signal_from):
    choose(page, LARGE)
    start, *rest = np.split(signal_from("FIRST", 30), range(6 * RATE, 24 * RATE, RATE // 50))
    seen = threading.Event()

    def trickle():
        """A tenth of real time, so that the picture outlasts a busy machine and the input never pauses."""
        for piece in (start, *rest, QUIET):
            station.hear(piece)
            seen.wait(0.2)

    threading.Thread(target=trickle, daemon=True).start()
    shows(page, "#lock", "Locked")
    for button, text in [("#send", "Waiting until"), ("#cancel", "Cancelled."), ("#send", "Waiting until")]:
        page.click(button)
        shows(page, "#outcome", text)
        assert not station.radio.keyed()
    seen.set()
    wait_until(station.radio.keyed)
    page.click("#cancel")
    shows(page, "#outcome", "Cancelled.")
    record = station.last_entry()
    assert (record["callsign"], "arrived" in record) == ("FIRST", False)


def test_a_repeat_is_shown_beside_the_first_copy(station, page, signal_from):
    time.sleep(air._MUTE_AFTER_SECONDS)  # The station may have just sent.
    signal, generator = signal_from("TWICE"), np.random.default_rng(0)
    for _ in range(2):
        station.hear(signal + generator.normal(0, 0.1, len(signal)), QUIET)
    expect(page.locator("#pictures figure", has_text="TWICE")).to_have_count(2)
    shows(page, "#pictures figure", "from 2 copies")


def test_a_moved_folder_is_made_again(station, page, signal_from):
    time.sleep(air._MUTE_AFTER_SECONDS)  # The station may have just sent.
    station.out.rename(station.folder / "moved")
    station.hear(signal_from("AFTER"), QUIET)
    shows(page, "#pictures figure", "AFTER")
    assert (station.out / station.last_entry()["file"]).is_file()
    expect(page.locator("#alarms")).to_be_empty()


def test_a_folder_that_cannot_be_written_is_an_alarm_and_the_picture_waits(station, page, signal_from):
    station.out.rename(station.folder / "aside")
    station.out.write_text("A file has the folder's name.")
    station.hear(signal_from("WAITED"), QUIET)
    shows(page, "#alarms", "Cannot write")
    page.reload()
    shows(page, "#alarms", "Cannot write")
    station.out.unlink()
    shows(page, "#pictures figure", "WAITED")
    expect(page.locator("#alarms")).to_be_empty()
    assert (station.out / station.last_entry()["file"]).is_file()


def test_a_picture_after_half_a_line_is_listed_and_a_deleted_one_is_explained(station, page, signal_from):
    with (station.out / "log.jsonl").open("a") as log:
        log.write('{"format": 1, "time": "20')
    station.hear(signal_from("TORN"), QUIET)
    shows(page, "#pictures figure", "TORN")
    assert station.last_entry()["callsign"] == "TORN"
    (station.out / station.last_entry()["file"]).unlink()
    shows(page, "#pictures figure", "The file is no longer in the folder.")


def test_a_call_need_not_wait_and_cancel_ends_it_on_the_air(station, page):
    """It comes last, since the other station's call would keep later tests waiting."""
    choose(page)
    page.fill("#callsign", "N0CALL")
    page.click("#call")
    shows(page, "#outcome", "needs both callsigns")
    page.fill("#to", "N1CALL")
    other = semodem.Modem(MODEL, "ssb", sample_rate=RATE).call(PHOTO, callsign="N2CALL", to="N3CALL")
    station.hear(other.start(), QUIET)
    shows(page, "#heard", "N2CALL")
    page.click("#call")
    page.click("#now")
    wait_until(station.radio.keyed)
    expect(page.locator("#now")).to_be_hidden()
    page.click("#cancel")
    expect(page.locator("#outcome")).to_have_text("Cancelled.")
    assert not station.radio.keyed()
