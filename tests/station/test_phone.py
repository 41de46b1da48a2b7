"""A station without a sound card, and a phone that reaches its page with the token, over plain HTTP."""

import io
import json
import re
from types import SimpleNamespace

import av
import numpy as np
import pytest
import soundfile
from live import free_port, semodem_process
from PIL import Image
from playwright.sync_api import expect
from station_bench import noisy
from station_page import PHOTO, choose, shows

import semodem
from semodem.modem.report import Report

RATE = 48_000
TEXT = "<b>Grüße</b> & 73 📻"
# The server stays on loopback, but asks for a token as it does beyond it. This machine's cards are hidden.
PROGRAM = """
from semodem.cli.main import main
from semodem.io.devices import sound_cards
from semodem.station.access import Access
sound_cards.list_cards = list
Access.for_server = lambda host, address, port: Access("station.test", port, "secret")
main()
"""
pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("phone"), free_port()
    with semodem_process(folder, "listen", "--port", port, program=("-c", PROGRAM), cwd=folder) as process:
        process.wait_for("Listening")
        url = re.search(r"Open (http\S+)", process.printed())[1]
        yield SimpleNamespace(url=url, out=folder / "received", process=process)
        process.terminate()
        assert process.wait() == 0, process.printed()


@pytest.fixture(scope="module")
def signal():
    report = Report("N0CALL", 11)
    modem = semodem.Modem("photo-2", "ssb")
    return modem.modulate([PHOTO], seconds=3, callsign="N1CALL", text=TEXT, reports=[report], effort="fast")


def compressed(samples, container, codec):
    with av.open(content := io.BytesIO(), "w", container) as file:
        stream = file.add_stream(codec, RATE, layout="mono", bit_rate=64_000)
        frame = av.AudioFrame.from_ndarray(samples[None], "fltp", "mono")
        frame.rate = RATE
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return content.getvalue()


def drag(page, start, end):
    """With a finger."""
    screen = page.context.new_cdp_session(page)
    for kind, points in [("touchStart", [start]), ("touchMove", [end]), ("touchEnd", [])]:
        touches = [{"x": x, "y": y} for x, y in points]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})


def last_picture(station):
    """Its log entry, and its PSNR in dB."""
    record = json.loads((station.out / "log.jsonl").read_text().splitlines()[-1])
    error = np.array(Image.open(station.out / record["file"]), float) - PHOTO
    return record, 10 * np.log10(255**2 / np.mean(error**2))


def test_a_voice_memo_gives_its_picture_and_the_reply_is_played_and_saved(station, new_tab, signal):
    page, other = new_tab(), new_tab()
    shows(page, "#lock", "No sound card")
    assert "token" not in page.url
    assert not page.evaluate("isSecureContext")
    page.fill("#callsign", "N0CALL")
    with page.expect_file_chooser() as chooser:
        page.tap("#record")
    assert chooser.value.element.get_attribute("capture") is not None
    memo = compressed(noisy(signal / 2, 8, rate=RATE), "mp4", "aac")
    chooser.value.set_files({"name": "Memo.m4a", "mimeType": "audio/x-m4a", "buffer": memo})
    shows(other, "#memo-outcome", "Memo.m4a: 1 of 1 images arrived")
    record, psnr = last_picture(station)
    assert psnr > 30
    for overlay in ("#pictures .overlay", "#arriving-text"):
        expect(page.locator(overlay).first).to_have_text(TEXT)
    shows(page, "#heard li", "It heard you at 11 dB")

    page.tap("#pictures .reply")
    reply = f"N1CALL de N0CALL, you are {record['snr_db']:.0f} dB"
    for field, value in {"#text": reply, "#to": "N1CALL", "#plan": "for N1CALL"}.items():
        expect(other.locator(field)).to_have_value(value)
    choose(page)
    page.tap("#crop")
    expect(page.locator("#uncropped")).to_have_js_property("naturalWidth", 192)
    box = page.locator("#cropper").bounding_box()
    corner = box["x"] + box["width"] / 2 - 0.5, box["y"] + box["height"] - 2
    drag(page, (box["x"] + 1, box["y"] + 2), corner)
    shows(page, "#notices", "cropped to 96 x 144")
    page.select_option("#waveform", "ssb-1200")
    page.fill("#seconds", "5")
    page.tap("#make-sound")
    shows(page, "#outcome", "The sound is ready")
    page.reload()
    expect(page.locator("#draft")).to_have_js_property("naturalWidth", 96)
    expect(page.locator("#draft-text")).to_have_text(reply)
    page.evaluate("document.getElementById('sound').play()")
    expect(page.locator("#sound")).not_to_have_js_property("currentTime", 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    with page.expect_download() as download:
        page.tap("#download")
    assert download.value.suggested_filename == "photo.wav"
    samples, rate = soundfile.read(download.value.path())
    (got,) = semodem.Modem("photo-2", "ssb-1200", sample_rate=rate).demodulate(samples)
    assert (got.text, got.reports[0].callsign, got.planned_snr_db > 5) == (reply, "N1CALL", True)
    assert np.std(got.image - PHOTO[:, :96].astype(float)) < 8

    other.fill("#text", "Something else")
    expect(page.locator("#player")).to_be_hidden()
    page.fill("#to", "N1CALL")
    page.tap("#call")
    shows(page, "#outcome", "needs a sound card")


def test_the_browser_records_and_a_station_without_the_extra_gets_wav(station, new_tab, signal, microphone):
    def without_the_extra(route):
        state = route.fetch().json()
        route.fulfill(json=state | {"settings": state["settings"] | {"reads_compressed": False}})

    soundfile.write(microphone, np.pad(signal, (RATE // 2, 60 * RATE)), RATE)
    page = new_tab(station.url.replace("station.test", "localhost"))
    page.route("**/api/state*", without_the_extra)
    page.tap("#record")
    shows(page, "#memo-outcome", re.compile(r"Recording, ([5-9]|\d\d+) s"))
    with page.expect_request("**/api/memo*") as upload:
        page.tap("#record")
    shows(page, "#memo-outcome", "the microphone: 1 of 1 images arrived")
    page.unroute_all(behavior="ignoreErrors")
    assert upload.value.header_value("content-type") == "audio/wav"
    record, psnr = last_picture(station)
    assert (record["recording"], psnr > 30) == ("the microphone", True)


def test_a_dropped_file_goes_to_the_receiver_if_it_is_audio(station, page):
    drop = """([type, target]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File(["nothing"], "dropped", { type }));
        document.querySelector(target).dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(drop, ["audio/mp4", "#drop"])
    shows(page, "#memo-outcome", "dropped: the recording holds no audio")
    page.evaluate(drop, ["image/png", "#record"])
    shows(page, "#outcome", "not an image")
