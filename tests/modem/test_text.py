"""Text, reports and the identification in Morse."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image

from semodem import Modem, SemodemError
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.morse import morse_burst, morse_seconds
from semodem.modem.report import Report
from semodem.modem.transmission import Call, TransmissionHeader
from semodem.waveforms import WAVEFORMS

RATE = 8000
PICTURE = np.add.outer(np.arange(28) * 4, np.arange(28) * 5).astype(np.uint8)
HOSTILE = "<script>x</script> \x1b[2J\u202e 73\nGrüße 日本 👩\u200d🚀"
HEARD = (Report("N1CALL", 7.25, 2.4), Report("DL1ÄB", -4.5))


@pytest.fixture(scope="module")
def modem():
    return Modem("mnist-paper", "ssb", sample_rate=RATE)


def multimon(samples):
    audio = (np.pad(samples, 22_050) * 32767).astype("<i2").tobytes()
    command = ["multimon-ng", "-q", "-c", "-a", "MORSE_CW", "-t", "raw", "-"]
    return subprocess.run(command, input=audio, capture_output=True, check=True).stdout.decode().strip()


def test_the_bytes_of_format_3():
    shared = TransmissionHeader(
        0xDEADBEEF, -512, "adaptive", 5, 1, 2, "A", "ü", HEARD[:1], Call("B", 0x010203, 2)
    )
    manifest = Manifest(shared, 0, (Entry(30, 40, 500),), stretch=range(400, 600))
    assert manifest.to_bytes() == bytes.fromhex(
        "deadbeef fe00 e5 30 0141 e2 010203 0142 02c3bc 01 064e3143414c4c 6d 06 1e 28 f403 9003"
    )
    assert Manifest.from_bytes(manifest.to_bytes(), 200) == manifest


def test_text_arrives_as_faint_as_the_plan_and_is_charged(modem):
    text = HOSTILE + "x" * (160 - len(HOSTILE.encode()))
    samples = modem.modulate([PICTURE], -1, callsign="N0CALL", text=text, reports=HEARD)
    assert len(samples) > 2 * len(modem.modulate([PICTURE], -1))
    noise = np.random.default_rng(0).normal(0, samples.std() * (RATE / 5000 * 10**0.2) ** 0.5, len(samples))
    (got,) = modem.demodulate(samples + noise)
    assert (got.text, got.reports, got.to) == (text, HEARD, None)
    assert (got.report.callsign, got.report.fades) == ("N0CALL", False)
    assert got.report.snr_db == pytest.approx(-2, abs=0.5)


def test_reports_give_way_to_the_longest_text_and_callsign(modem):
    reports = [Report(f"N{number}CALL", 0) for number in range(10)]
    many = modem.modulate([PICTURE], 20, reports=reports)
    assert modem.demodulate(many)[0].reports == tuple(reports[:8])
    (got,) = modem.demodulate(
        modem.modulate([PICTURE], 20, callsign="C" * 32, text="x" * 160, reports=reports)
    )
    assert (got.text, got.reports) == ("x" * 160, tuple(reports[:2]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"text": "ü" * 81}, "162 bytes.*limit of 160"),
        ({"text": "\udce9"}, "not Unicode"),
        ({"text": b"73"}, "string"),
        ({"reports": [5]}, "ReceivedImage.report"),
        ({"cw_id": True}, "cannot spell"),
        ({"cw_id": True, "callsign": "Straße"}, "cannot spell"),
    ],
)
def test_what_cannot_be_sent_is_refused(modem, options, words):
    with pytest.raises(SemodemError, match=words):
        modem.modulate([PICTURE], **options)


def test_text_stays_text_in_the_terminal_and_on_the_page(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PICTURE).save("in.png")
    sending = ("--text", HOSTILE, "--callsign", "N0CALL", "--cw-id", "--sample-rate", RATE, "--json")
    sent = json.loads(cli("send", "mnist-paper", "in.png", "--out", "a.wav", *sending).out)
    assert (sent["frames"], sent["samples"]) == (1, soundfile.info("a.wav").frames)
    assert json.loads(cli("receive", "a.wav", "--json").out)["images"][0]["text"] == HOSTILE
    shown = cli("receive", "a.wav", "--out", "got")
    assert r"\x1b[2J\u202e 73\nGrüße 日本" in shown.out
    assert not shown.err
    page = Path("got/index.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;x&lt;/script&gt; \\x1b[2J\\u202e 73\nGrüße 日本 👩\u200d🚀" in page


@pytest.mark.parametrize(
    "callsign", ["N0CALL", "dl1abc/p", "THE QUICK BROWN FOX JUMPS", "VZGYD 123456789-.,?=+@"]
)
def test_multimon_reads_the_identification(callsign):
    samples = morse_burst(callsign, WAVEFORMS.get("ssb")(22_050)).samples
    assert multimon(samples) == callsign.upper()
    assert len(samples) == pytest.approx(22_050 * morse_seconds(callsign), abs=1)


def test_morse_follows_the_picture_at_20_words_a_minute():
    modem = Modem("mnist-paper", "ssb-500", sample_rate=22_050)
    plain, signed = (modem.modulate([PICTURE], 5, callsign="PARIS", cw_id=flag) for flag in (False, True))
    assert np.array_equal(signed[: len(plain)], plain)
    assert (len(signed) - len(plain)) / 22_050 == pytest.approx(60 / 20, abs=0.07)
    assert multimon(signed).endswith("PARIS")


def test_a_plan_for_several_stations_spans_their_reports(modem):
    lowest, highest = modem.plan_for([Report("A", 12), Report("B", 3, 2.4)])
    assert -4 < lowest < 0 < 12 < highest < 16
    assert modem.plan_for([Report("A", 12)])[0] == pytest.approx(10.5, abs=0.5)
