"""Stations in this process, which hear each other's samples: reports, plans, repeats and recordings."""

import io
import json
import shutil
import sys
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import soundfile
from live import wait_until
from station_bench import RATE, Bench, noisy, photo_file, wav_file
from station_page import PHOTO

import semodem
from semodem.coders import open_coder
from semodem.modem.morse import morse_seconds
from semodem.modem.report import Report
from semodem.station import drafts, memo_reader, memos

QUIET = np.zeros(4 * RATE)
pytestmark = pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")


@pytest.fixture(scope="module")
def coder():
    return open_coder("photo-progressive")


@pytest.fixture(scope="module")
def modem(coder):
    return semodem.Modem(coder, "ssb", sample_rate=RATE)


def plans(bench):
    return dict(bench.state()["choices"]["plan"])


def test_reports_go_round_and_a_restart_keeps_them(coder, modem, tmp_path):
    with Bench(coder, tmp_path, callsign="N0CALL") as bench:
        for callsign, snr_db, heard_us in [("N1CALL", 4, 12), ("N2CALL", 9, 1), ("N3CALL", 9, None)]:
            reports = [Report("N9CALL", 20), *([Report("n0call", heard_us)] if heard_us else [])]
            signal = modem.modulate([PHOTO], seconds=3, callsign=callsign, reports=reports)
            bench.hear(noisy(signal, snr_db), QUIET)
        before = wait_until(lambda: len(heard := bench.state()["heard"]) == 3 and heard)
    bench = Bench(coder, tmp_path, callsign="N0CALL")
    assert bench.state()["heard"] == before
    assert [(each["callsign"], each["heard_us"].split(",")[0]) for each in before] == [
        ("N3CALL", "It has not said how it hears you."),
        ("N2CALL", "It heard you at 1 dB"),
        ("N1CALL", "It heard you at 12 dB"),
    ]
    assert list(plans(bench)) == ["usual", "weak", "strong", "all", "for N2CALL", "for N1CALL"]

    bench.post("reply", **before[2])
    form = bench.state()["form"]
    assert (form["to"], form["text"], form["plan"]) == (
        "N1CALL",
        "N1CALL de N0CALL, you are 4 dB",
        "for N1CALL",
    )
    bench.choose(PHOTO)
    for plan, lowest, highest in [("for N1CALL", 8, 12), ("all", -3, 1)]:
        bench.post("send", plan=plan, seconds=8)
        assert "Sent a picture" in bench.outcome()
        (got,) = modem.demodulate(bench.radio.sent[-1])
        assert lowest < got.planned_snr_db < highest
        assert got.text == form["text"]
        assert [(each.callsign, round(each.snr_db)) for each in got.reports] == [("N1CALL", 4), ("N3CALL", 9)]


def test_an_old_report_is_shown_but_not_planned_for_and_a_damaged_one_is_skipped(coder, tmp_path):
    def entry(callsign, age, reports):
        time = (datetime.now(UTC) - timedelta(minutes=age)).isoformat()
        return json.dumps({"format": 1, "time": time, "snr_db": 3, "callsign": callsign, "reports": reports})

    report = [{"callsign": "N0CALL", "snr_db": 5, "fading_db": 2.4}]
    lines = entry("OLD", 90, report), entry("NEW", 9, report), entry("BAD", 5, [{}]), entry("new", 1, [])
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    bench = Bench(coder, tmp_path, callsign="N0CALL")
    bench.post("form", plan="for OLD")
    state = bench.state()
    assert [each["callsign"] for each in state["heard"]] == ["new", "OLD"]
    assert all("5 dB with fading" in each["heard_us"] for each in state["heard"])
    assert (list(plans(bench))[3:], state["form"]["plan"]) == (["for NEW"], "usual")


def test_send_again_combines_after_a_restart_a_new_report_and_another_form(coder, modem, tmp_path):
    with Bench(coder, tmp_path, callsign="N0CALL") as first:
        first.choose(PHOTO)
        first.post("send", seconds=4, text="first")
        first.outcome()
        first.hear(modem.modulate([PHOTO], seconds=3, callsign="N1CALL"), QUIET)
        first.post("form", text="second")
    second = Bench(coder, tmp_path, morse=True)
    assert "Another picture" in second.client.post("/api/again", json={"sent": "0"}).json["error"]
    second.post("again", sent=second.state()["last_sent"]["key"])
    second.outcome()
    assert "Sent a picture again" in second.state()["last_sent"]["outcome"]
    (original,), (repeat,) = first.radio.sent, second.radio.sent
    assert (len(repeat) - len(original)) / RATE == pytest.approx(morse_seconds("N0CALL"), abs=0.01)
    copies = [noisy(each[: len(original)], 0, seed) for seed, each in enumerate((original, repeat))]
    one, two = modem.demodulate(np.concatenate([copies[0], QUIET, copies[1]]))
    assert (two.copies, two.text) == (2, "first")
    assert two.snr_db - one.snr_db == pytest.approx(3, abs=0.5)
    assert Bench(coder, tmp_path, callsign="N5CALL").state()["last_sent"] is None


def test_the_form_outlasts_a_restart_unless_a_flag_says_otherwise(coder, tmp_path):
    bench = Bench(coder, tmp_path)
    bench.post("form", waveform="ssb-500", callsign="N0CALL", plan="weak", text="73")
    form = bench.state()["form"]
    assert form["seconds"] == 60
    assert Bench(coder, tmp_path).state()["form"] == form
    flagged = Bench(coder, tmp_path, waveform="ssb", callsign="N1CALL", snr_db=3).state()["form"]
    assert flagged == form | {"waveform": "ssb", "callsign": "N1CALL", "plan": "given", "seconds": 30}
    for name in ("form.json", "last-sent.wav"):
        (tmp_path / name).write_text("{")
    state = Bench(coder, tmp_path).state()
    assert (state["form"]["text"], state["last_sent"]) == ("", None)
    assert "form.json is damaged" in state["events"][0]["text"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_edited_form_opens_and_loses_only_an_unknown_waveform(encoding, coder, tmp_path):
    (tmp_path / "form.json").write_text('{"waveform": "gone",\r\n"text": "Grüße"}', encoding)
    state = Bench(coder, tmp_path).state()
    assert (state["form"]["waveform"], state["form"]["text"]) == ("ssb", "Grüße")


def test_the_stored_form_and_transmission_of_format_1_open(coder, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "station-2", tmp_path, dirs_exist_ok=True)
    state = Bench(coder, tmp_path).state()
    assert (state["form"]["text"], state["form"]["waveform"]) == ("73", "ssb-1200")
    assert state["last_sent"]["words"] == "Last sent: a.png, 0.1 s of ssb."


def test_only_a_keyed_transmission_ends_in_morse(coder, tmp_path):
    bench = Bench(coder, tmp_path, callsign="N0CALL", morse=True)
    bench.choose(PHOTO)
    for job in ("send", "sound"):
        bench.post(job, seconds=3)
        bench.outcome()
    sound, _ = soundfile.read(io.BytesIO(bench.client.get(f"/drafts/{bench.key}.wav").data))
    (keyed,) = bench.radio.sent
    assert np.abs(keyed[: len(sound)] - sound).max() < 1e-4
    assert (len(keyed) - len(sound)) / RATE == pytest.approx(morse_seconds("N0CALL"), abs=0.01)
    assert bench.client.get(f"/drafts/{bench.key}.wav", headers={"Range": "bytes=0-1"}).status_code == 206


def test_a_recording_combines_with_what_came_over_the_air(coder, modem, tmp_path):
    signal = modem.modulate([PHOTO], seconds=3, callsign="N1CALL")
    with Bench(coder, tmp_path) as bench:
        bench.hear(noisy(signal, 2), QUIET)
        stereo = np.c_[np.zeros(len(signal)), noisy(signal, 2, seed=1)]
        assert "1 combined with earlier copies" in bench.upload(wav_file(stereo))
    newest = bench.client.get("/api/pictures").json[0]
    assert (newest["recording"], newest["copies"], round(newest["snr_db"])) == ("memo", 2, 5)
    assert bench.state()["heard"][0]["heard_at"] == "Heard at 2 dB on ssb."


def test_a_bad_recording_is_explained(coder, tmp_path):
    bench, too_long = Bench(coder, tmp_path), io.BytesIO()
    soundfile.write(too_long, np.zeros(RATE * 601, np.int16), RATE, format="FLAC")
    assert "limit of 10 minutes" in bench.upload(too_long.getvalue())
    assert "it is silent" in bench.upload(wav_file(np.zeros(RATE)))
    assert bench.state()["memo"]["failed"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no audio"),
        (photo_file(PHOTO), "no audio"),
        (b"#EXTM3U\n#EXTINF:1,\nupload.wav\n", "no audio"),
        (wav_file(np.zeros(0)), "no samples"),
        (wav_file(np.full(9, np.nan)), "NaN"),
        (wav_file(np.zeros(9), 1), "cannot have 1 sample"),
    ],
    ids=["empty", "picture", "playlist", "no samples", "nan", "rate"],
)
def test_the_reader_refuses_what_is_no_audio(content, words, tmp_path):
    (tmp_path / "upload").write_bytes(content)
    with pytest.raises(semodem.SemodemError, match=words):
        memo_reader.read_memo(tmp_path / "upload")


@pytest.mark.parametrize("fault", ["os.kill(os.getpid(), 9)", "time.sleep(600)"])
def test_a_reader_that_dies_or_hangs_costs_only_its_recording(fault, coder, tmp_path, monkeypatch):
    program = tmp_path / "python"
    program.write_text(f"#!{sys.executable} -S\nimport os, time\n{fault}\n")
    program.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(program))
    monkeypatch.setattr(memos, "_READING_SECONDS", 0.3)
    assert "cannot be read" in Bench(coder, tmp_path).upload(b"RIFF")


def test_a_recording_of_too_many_images_is_ended(tmp_path, monkeypatch):
    coder = open_coder("mnist-progressive")
    monkeypatch.setattr(memos, "MAX_IMAGES", 3)
    signal = semodem.Modem(coder, "ssb", sample_rate=RATE).modulate(np.zeros((5, 28, 28), "u1"), symbols=12)
    assert "limit of 3 images" in Bench(coder, tmp_path).upload(wav_file(signal))
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_uploads_cannot_take_every_thread_of_the_server(monkeypatch):
    kept, released, refusals = drafts.Drafts(), threading.Event(), []
    monkeypatch.setattr(drafts, "read_image", lambda _: released.wait() and PHOTO)

    def upload():
        try:
            kept.add("a.png", b"")
        except semodem.SemodemError as error:
            refusals.append(error)

    threads = [threading.Thread(target=upload, daemon=True) for _ in range(8)]
    for thread in threads:
        thread.start()
    wait_until(lambda: len(refusals) == 5)
    released.set()
    for thread in threads:
        thread.join()
    assert all("busy reading" in str(error) for error in refusals)
