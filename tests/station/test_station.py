"""The station's parts in this process: who may use the page, what is saved, and what is measured."""

import base64
import io
import json
import shutil
import socket
import sys
import threading
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from live import free_port, wait_until
from PIL import Image
from scipy.signal import hilbert
from station_bench import Bench, photo_file

import semodem
from semodem.coders import open_coder
from semodem.station.access import Access
from semodem.station.album import Album
from semodem.station.journal import Journal
from semodem.station.listener import Listener
from semodem.station.monitor import COLUMNS, Monitor
from semodem.station.web import MAX_MEMO_BYTES, MAX_PICTURE_BYTES
from semodem.waveforms import WAVEFORMS

MODEL = "photo-progressive"
RATE = 8000
SSB = [WAVEFORMS.get("ssb")(RATE)]
PHOTO = np.tile(np.arange(0, 256, 2, dtype=np.uint8)[:, None, None], (1, 160, 3))


@pytest.fixture(scope="module")
def coder():
    return open_coder(MODEL)


def listener_on(coder, folder, chunks, show=pytest.fail, tell=pytest.fail):
    source = SimpleNamespace(may_pause=False, chunks=lambda _: chunks)
    return Listener(coder, source, SSB, Album(folder), Journal(folder, 80, tell), show)


def stored(album, image):
    album.add(image)
    (record,) = album.save()
    return record


@pytest.fixture
def client(coder, tmp_path):
    return lambda token=None: Bench(coder, tmp_path, token=token).client


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "[::1]:80"}, 200),
        ({"Origin": "http://other.invalid"}, 403),
        ({"Origin": "http://localhost:81"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.invalid", "Origin": "http://other.invalid"}, 403),
        ({"Host": "localhost.other.invalid"}, 403),
    ],
)
def test_only_the_stations_own_page_may_drive_it(client, headers, status):
    assert client().post("/api/cancel", headers=headers).status_code == status
    response = client().get("/api/state", headers=headers)
    assert response.status_code == status
    assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]


def test_beyond_loopback_everything_needs_the_token(client):
    assert Access.for_server("localhost", "127.0.0.1", 80).token is None
    access = Access.for_server("0.0.0.0", "0.0.0.0", 80)
    assert access.url.endswith(f"/?token={access.token}")
    browser = client(access.token)
    for path in ("/", "/?token=wrong", "/?token=é", "/api/state", "/api/pictures"):
        assert browser.get(path).status_code == 403
    assert browser.post("/api/cancel").status_code == 403
    with browser.get(f"/?token={access.token}") as response:
        assert response.status_code == 200
    assert browser.post("/api/cancel").status_code == 200
    assert browser.post("/api/cancel", headers={"Origin": "http://other.invalid"}).status_code == 403


def test_uploads_and_orders_are_checked(client, tmp_path):
    browser = client()
    for path, limit in [("picture", MAX_PICTURE_BYTES), ("memo", MAX_MEMO_BYTES), ("form", 1 << 20)]:
        refusal = browser.post(f"/api/{path}", data=bytes(limit + 1))
        assert (refusal.status_code, f"{limit >> 20} MB" in refusal.json["error"]) == (413, True)
    order = {"picture": browser.post("/api/picture", data=photo_file(PHOTO)).json["picture"], "seconds": 5}
    for change, cure in [
        ({"seconds": None}, "Give the airtime"),
        ({"seconds": 500}, "at most 120 s"),
        ({"picture": "1"}, "Choose it again"),
        ({"waveform": "ofdm"}, "no such waveform"),
        ({"plan": "for N9CALL"}, "no longer offered"),
        ({"text": ["a"]}, "cannot read the request"),
    ]:
        assert cure in browser.post("/api/preview", json=order | change).json["error"]
    for edges in ([0.5, 0, 0.5, 1], [0, 0, 1, 2], [float("nan"), 0, 1, 1]):
        assert browser.post("/api/crop", json=order | {"edges": edges}).status_code == 400
    for fields in ({"waveform": "ofdm"}, {"seconds": float("inf")}, {"text": "\ud800"}, {"format": 2}, []):
        assert browser.post("/api/form", json=fields).status_code == 400
    assert browser.get("/api/state").status_code == 200
    assert browser.get("/pictures/log.jsonl").status_code == 404


def test_the_page_serves_a_picture_from_a_folder_named_in_latin_1(coder, tmp_path):
    folder = tmp_path / "caf\udce9"
    album = Album(folder)
    name = stored(album, semodem.ReceivedImage(arrived=1, snr_db=7, pixels=PHOTO, size=(128, 160)))["file"]
    answer = Bench(coder, folder).client.get(f"/pictures/{name}")
    assert answer.data == (folder / name).read_bytes()


def test_pictures_are_never_overwritten_and_a_callsign_steers_no_path(tmp_path):
    image = semodem.ReceivedImage(
        arrived=1, snr_db=7.25, pixels=PHOTO, size=(128, 160), callsign="../N0CALL/P"
    )
    names = [stored(Album(tmp_path / "out"), image)["file"] for _ in range(5)]
    assert sorted(path.name for path in tmp_path.rglob("*.png")) == sorted(set(names))
    assert len(set(names)) == 5
    assert "Z_N0CALL-P_7dB_" in names[0]
    text = Image.open(tmp_path / "out" / names[0]).text
    assert (text["callsign"], text["snr_db"], text["time"][:10]) == ("../N0CALL/P", "7.25", names[0][:10])
    assert [record["file"] for record in Album(tmp_path / "out").recent()] == names[::-1]


@pytest.mark.parametrize(("amplitude", "warning"), [(1e-4, "silence"), (0.1, None), (1.0, "clipping")])
def test_a_tone_shows_at_its_frequency_and_level(amplitude, warning):
    monitor = Monitor(SSB)
    monitor.add((amplitude * np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE)).astype(np.float32))
    level, waterfall = monitor.level(), monitor.waterfall(9)
    assert level["warning"] == warning
    assert level["rms_db"] == pytest.approx(10 * np.log10(amplitude**2 / 2), abs=0.01)
    row = np.frombuffer(base64.b64decode(waterfall["rows"]), np.uint8)
    assert len(row) == COLUMNS
    assert row.argmax() == round(1000 / waterfall["span"][1] * COLUMNS)


def test_one_sample_at_full_scale_is_not_clipping():
    monitor, samples = Monitor(SSB), np.random.default_rng(0).normal(0, 0.1, RATE).astype(np.float32)
    samples[100] = 1
    monitor.add(samples)
    assert (monitor.level()["peak_db"], monitor.level()["warning"]) == (0, None)


def test_the_folder_of_release_0_2_opens(client, tmp_path):
    """That release wrote its second entry straight after half a line."""
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "station-1", tmp_path, dirs_exist_ok=True)
    browser = client()
    listed = browser.get("/api/pictures").json
    assert [(each["callsign"], each["snr"], each["state"]) for each in listed] == [
        ("N1CALL", "7.2 dB", "80% arrived"),
        ("N0CALL", "12.0 dB", ""),
    ]
    assert all(browser.get(f"/pictures/{each['file']}?small").status_code == 200 for each in listed)
    heard = browser.get("/api/state").json["heard"]
    assert [(each["callsign"], each["heard_at"]) for each in heard] == [
        ("N1CALL", "Heard at 7 dB."),
        ("N0CALL", "Heard at 12 dB."),
    ]


def test_only_a_mere_repeat_of_a_fault_is_held_back(tmp_path):
    journal = Journal(tmp_path, 80, (told := []).append)
    for _ in range(2):
        for text in ("Overrun", "NaN", "Overrun"):
            journal.report(text)
        journal.record("Sent")
        journal.record("Sent")
    assert told == ["Overrun", "NaN", "Sent", "Sent"] * 2
    assert [event["text"] for event in Journal(tmp_path, 80, print).events()[1:-1]] == told[::-1]
    assert not Journal(tmp_path, 81, print).previous_run


def test_cancel_during_encoding_mutes_nothing(coder, tmp_path, monkeypatch):
    modulate, cancelled = semodem.Modem.modulate, threading.Event()
    monkeypatch.setattr(semodem.Modem, "modulate", lambda *a, **k: cancelled.wait() and modulate(*a, **k))
    monkeypatch.setattr("semodem.station.air._MUTE_AFTER_SECONDS", 1e9)
    bench = Bench(coder, tmp_path)
    bench.choose(PHOTO)
    bench.post("send", seconds=3)
    bench.post("cancel")
    cancelled.set()
    assert (bench.outcome(), bench.station.air.muted(), bench.radio.sent) == ("Cancelled.", False, [])


def test_a_picture_that_still_waits_at_the_end_goes_to_another_folder(coder, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    samples = semodem.Modem(coder, "ssb", sample_rate=RATE).modulate([PHOTO], seconds=3)
    listener = listener_on(coder, tmp_path / "out", [samples], print, (told := []).append)
    shutil.rmtree(tmp_path / "out")
    (tmp_path / "out").touch()
    listener.run(lambda: False)
    (picture,) = tmp_path.rglob("*.png")
    assert "Check the folder" in told[0]
    assert str(picture.parent) in told[1]


def test_a_pipe_that_stalls_in_mid_picture_loses_its_lock(coder, tmp_path, monkeypatch):
    monkeypatch.setattr("semodem.station.listener._GIVE_UP_SECONDS", 0.1)
    samples = semodem.Modem(coder, "ssb", sample_rate=RATE).modulate(
        [np.tile(PHOTO, (2, 1, 1))], symbols=15_000
    )
    records, told = [], []

    def chunks():
        yield samples[: len(samples) // 2]
        wait_until(lambda: records)
        assert listener.status() is None

    listener = listener_on(coder, tmp_path, chunks(), records.append, told.append)
    listener.run(lambda: False)
    assert [record["cause"] for record in records] == ["cut short"]
    assert told == ["The input paused in the middle of a picture."]


def test_a_picture_sharpens_while_it_arrives(coder, tmp_path, monkeypatch):
    monkeypatch.setattr("semodem.station.listener._PREVIEW_SECONDS", 0)
    monkeypatch.setattr("semodem.station.listener._WATCHED_SECONDS", 1e9)
    samples = semodem.Modem(coder, "ssb", sample_rate=RATE).modulate(
        [np.tile(PHOTO, (2, 1, 1))], 10, symbols=15_000
    )
    records = []

    def chunks():
        listener.status()
        yield samples[: len(samples) * 3 // 4]
        wait_until(lambda: listener.keeper.latest[1])
        assert not records
        yield samples[len(samples) * 3 // 4 :]

    listener = listener_on(coder, tmp_path, chunks(), records.append)
    listener.run(lambda: False)
    assert len(records) == 1
    assert listener.keeper.latest[1] >= 2


def test_memory_stays_flat(coder, tmp_path, monkeypatch):
    monkeypatch.setattr("semodem.station.listener._BACKLOG_CHUNKS", 1)
    generator, used = np.random.default_rng(0), []

    def chunks():
        for _ in range(120):
            used.append(tracemalloc.get_traced_memory()[0])
            yield generator.normal(0, 0.1, RATE).astype(np.float32)

    tracemalloc.start()
    try:
        listener_on(coder, tmp_path, chunks()).run(lambda: False)
    finally:
        tracemalloc.stop()
    # Keeping the samples of those 60 s would take 1.9 MB.
    assert min(used[100:]) - min(used[40:60]) < 200_000


def test_listen_takes_a_wav_stream_and_ends_with_it(cli, coder, tmp_path, monkeypatch):
    stream = io.BytesIO()
    samples = semodem.Modem(coder, "ssb", sample_rate=RATE).modulate(
        [PHOTO] * 2, 10, seconds=3, callsign="N0CALL"
    )
    soundfile.write(stream, samples, RATE, format="WAV")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.getvalue())))
    outcome = cli("listen", MODEL, "--input", "-", "--out", tmp_path, "--port", free_port())
    assert (outcome.status, outcome.err) == (0, "")
    assert "2 images arrived" in outcome.out
    records = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert {record["file"] for record in records} == {path.name for path in tmp_path.glob("*N0CALL*.png")}


@pytest.mark.filterwarnings("ignore::semodem.SemodemNotice")
def test_without_a_model_each_frame_names_its_own_and_a_preview_is_marked(cli, tmp_path, monkeypatch):
    texture = np.random.default_rng(0).integers(256, size=PHOTO.shape, dtype=np.uint8)
    photo, digit = (
        semodem.Modem(model, "ssb", sample_rate=RATE).modulate([texture], 10, effort="fast", **length)
        for model, length in [("photo", {"seconds": 4}), ("mnist-paper", {})]
    )
    # White noise, at an SNR of 0 dB in 2,500 Hz.
    noise = np.random.default_rng(0).normal(0, np.sqrt(photo.var() * RATE / 5000), len(photo))
    soundfile.write(stream := io.BytesIO(), np.r_[photo + noise, digit, photo], RATE, "FLOAT", format="WAV")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.getvalue())))
    printed = cli("listen", "--input", "-", "--out", tmp_path, "--port", 0).out
    records = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert [(each["model"], each["complete"], each["planned_snr_db"]) for each in records] == [
        ("photo", False, 10),
        ("mnist-paper", True, 10),
        ("photo", True, 10),
    ]
    for words in ("planned for 10 dB  preview only, too faint", records[0]["advice"], "1 as a preview only"):
        assert words in printed


@pytest.mark.parametrize("callsign", ["N0CALL\r", "N\udcd8CALL", "N" * 33])
def test_a_callsign_that_cannot_be_sent_is_refused_at_the_start(callsign, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO()))
    outcome = cli("listen", MODEL, "--input", "-", "--port", 0, "--out", tmp_path, "--callsign", callsign)
    assert (outcome.status, "The callsign cannot be" in outcome.err) == (2, True)


def test_a_taken_port_gets_its_cure(cli, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO()))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("listen", MODEL, "--input", "-", "--port", taken.getsockname()[1])
    assert (outcome.status, "another --port" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("waveform", "rates", "offset", "flags", "wrong"),
    [
        (
            "single-carrier",
            {"samples_per_symbol": 10},
            -450e3,
            ["--symbol-rate", 2e5, "--offset", -450e3],
            ["--symbol-rate", 3e5],
        ),
        (
            "ssb",
            {"sample_rate": RATE},
            600,
            ["--format", "f32", "--sample-rate", RATE, "--offset", 600],
            ["--offset", 0],
        ),
    ],
)
def test_listen_takes_an_offset_and_a_symbol_rate(
    waveform, rates, offset, flags, wrong, cli, coder, tmp_path, monkeypatch
):
    modem = semodem.Modem(coder, waveform, **rates)
    samples = modem.modulate([PHOTO], 10, symbols=2000)
    turn = np.exp(2j * np.pi * offset / modem.sample_rate * np.arange(len(samples)))
    shifted = (hilbert(samples) * turn).real if waveform == "ssb" else samples * turn
    flags = [*flags, "--input", "-", "--waveform", waveform, "--out", tmp_path, "--port", 0]

    def printed(*more):
        stream = io.BytesIO(shifted.astype(samples.dtype).tobytes())
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream))
        outcome = cli("listen", MODEL, *flags, *more)
        return outcome.out + outcome.err

    assert "1 image arrived" in printed()
    assert "0 images arrived" in printed(*wrong)
    assert "lies outside" in printed("--offset", 1e7)
    assert "Give one of them" in printed("--symbol-rate", 1e5, "--samples-per-symbol", 4)
