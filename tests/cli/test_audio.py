"""Pictures through audio files, from the command line."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
import soxr
from PIL import Image
from sample_audio import by_ffmpeg

import semodem
from semodem.cli.main import main
from semodem.io.recordings import open_recording

MODEL = "photo-progressive"
CALLSIGN = "<b>../N0CALL"
ROWS, COLUMNS = np.mgrid[:300, :400]
PHOTO = np.stack([128 + 90 * np.sin(ROWS / 40), COLUMNS * 0.6, 200 - 150 * (COLUMNS > ROWS)], -1).astype(
    np.uint8
)


def picture(record):
    return np.array(Image.open(record["file"]), float)


def rms(difference):
    return np.sqrt(np.mean(difference**2))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the photograph, and 3 s of it on each audio waveform."""
    folder = tmp_path_factory.mktemp("audio")
    Image.fromarray(PHOTO).save(folder / "photo.png")
    for waveform in ("ssb", "room"):
        flags = ["--waveform", waveform, "--seconds", "3", "--snr", "10", "--callsign", CALLSIGN]
        with pytest.raises(SystemExit, match="0"):
            main(["send", MODEL, str(folder / "photo.png"), *flags, "--out", str(folder / f"{waveform}.wav")])
    return folder


@pytest.fixture
def receive(cli, tmp_path):
    return lambda path: cli("receive", MODEL, path, "--out", tmp_path / "out", "--json").json()["images"]


def test_an_audio_name_needs_no_other_flag(cli, folder, receive, tmp_path):
    sent = cli("send", MODEL, folder / "photo.png", "--out", tmp_path / "me.wav")
    info = soundfile.info(tmp_path / "me.wav")
    assert ("ssb" in sent.out, sent.err) == (True, "")
    assert (info.samplerate, info.channels, info.subtype) == (48_000, 1, "PCM_16")
    assert 10 < info.duration <= 30
    (record,) = receive(tmp_path / "me.wav")
    link, symbols = semodem.load(MODEL), int(re.search(r"Payload +([\d,]+)", sent.out)[1].replace(",", ""))
    direct = link.receive(
        link.transmit([PHOTO], 0, symbols=symbols).symbols, 23, planned_snr_db=0, size=(300, 400)
    )
    assert rms(picture(record) - direct.images[0].numpy()) < 3


def test_seconds_bound_the_file_and_a_large_picture_is_shrunk(cli, folder, receive, tmp_path):
    sent = cli("send", MODEL, folder / "photo.png", "--seconds", 2.5, "--out", tmp_path / "a.flac", "--json")
    assert "400 x 300 is shrunk" in sent.err
    assert 2.4 < json.loads(sent.out)["seconds"] == soundfile.info(tmp_path / "a.flac").duration <= 2.5
    (record,) = receive(tmp_path / "a.flac")
    assert Image.open(record["file"]).size == (400, 300)


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm", "ssb", "room"])
def test_seconds_are_used_but_never_exceeded(waveform):
    modem = semodem.Modem(MODEL, waveform)
    seconds = 12_000 / modem.bandwidth * (2 if waveform == "room" else 1)
    with pytest.warns(semodem.SemodemNotice, match="shrunk"):
        samples = modem.modulate([np.zeros((500, 800, 3), np.uint8)], 5, seconds=seconds, callsign="N0CALL")
    assert 0.95 * seconds < len(samples) / modem.sample_rate <= seconds


@pytest.mark.parametrize(
    ("waveform", "name", "rate", "channels"),
    [
        ("ssb", "a.flac", 8000, [1]),
        ("ssb", "a.ogg", 22_050, [0, 1]),
        ("ssb", "a.WAV", 11_025, [1, -1]),
        ("room", "a.mp3", 44_100, [1, 0.8]),
        ("room", "a.wav", 96_000, [1]),
    ],
)
def test_any_usual_file_is_read_and_its_waveform_found(
    folder, receive, tmp_path, waveform, name, rate, channels
):
    (clean,) = receive(folder / f"{waveform}.wav")
    expected = picture(clean)
    samples = soxr.resample(soundfile.read(folder / f"{waveform}.wav")[0], 48_000, rate)
    soundfile.write(tmp_path / name, np.outer(np.pad(samples, rate // 3), channels), rate)
    (record,) = receive(tmp_path / name)
    assert (record["callsign"], "arrived" in record) == (CALLSIGN, False)
    assert record["snr_db"] > 12
    assert rms(picture(record) - expected) < 8
    page = (tmp_path / "out" / "index.html").read_text()
    assert ("&lt;b&gt;../N0CALL" in page, CALLSIGN in page) == (True, False)


def test_a_voice_memo_of_a_loudspeaker(folder, receive, tmp_path):
    (tmp_path / "memo.m4a").write_bytes(by_ffmpeg(*soundfile.read(folder / "room.wav"), "ipod", "aac"))
    (record,) = receive(tmp_path / "memo.m4a")
    assert (record["callsign"], "arrived" in record) == (CALLSIGN, False)
    assert record["snr_db"] > 18


def test_an_mp3_read_in_chunks_is_the_mp3_read_whole(folder, tmp_path):
    soundfile.write(tmp_path / "a.mp3", soundfile.read(folder / "room.wav")[0], 48_000)
    with open_recording(tmp_path / "a.mp3") as recording:
        chunks = list(recording.chunks())
    assert len(chunks) > 3
    np.testing.assert_allclose(np.concatenate(chunks), soundfile.read(tmp_path / "a.mp3")[0], atol=1e-5)


def test_a_file_that_sox_converted(folder, receive, tmp_path):
    if not shutil.which("sox"):
        pytest.skip("SoX is not installed")
    effects = ["sinc", "300-2700", "speed", "1.0002", "rate", "8000"]
    subprocess.run(["sox", "-R", folder / "ssb.wav", "-e", "u-law", tmp_path / "a.wav", *effects], check=True)
    (record,) = receive(tmp_path / "a.wav")
    assert record["snr_db"] > 18


@pytest.mark.parametrize(("waveform", "flags"), [("ssb", ("--cfo-hz", -100)), ("room", ())])
def test_channel_sets_the_snr_in_the_waveforms_band(cli, folder, receive, tmp_path, waveform, flags):
    heard = tmp_path / "heard.wav"
    assert cli("channel", folder / f"{waveform}.wav", heard, "--snr", 4, "--ppm", 200, *flags).status == 0
    (record,) = receive(heard)
    assert record["snr_db"] == pytest.approx(4, abs=0.6)


def test_a_recording_with_both_waveforms_gives_both_pictures(folder, receive, tmp_path):
    parts = [soundfile.read(folder / name)[0] for name in ("room.wav", "ssb.wav")]
    soundfile.write(tmp_path / "both.wav", np.concatenate(parts), 48_000)
    assert [record["callsign"] for record in receive(tmp_path / "both.wav")] == [CALLSIGN] * 2


def test_a_file_cut_short_gives_what_it_holds(cli, folder, tmp_path):
    soundfile.write(tmp_path / "a.flac", np.pad(soundfile.read(folder / "ssb.wav")[0], (0, 9000)), 48_000)
    content = (tmp_path / "a.flac").read_bytes()
    (tmp_path / "a.flac").write_bytes(content[: int(0.95 * len(content))])
    (record,) = cli("receive", MODEL, tmp_path / "a.flac", "--json").json()["images"]
    assert 0.6 < record["arrived"] < 1


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("voice memo.m4a", b"\0\0\0\x1cftypM4A " + bytes(99), "no audio that can be read"),
        ("a.wav", b"", "no audio that can be read"),
        ("a.wav", np.zeros(0), "no samples"),
        ("a.wav", np.array([0, np.nan]), "NaN"),
        ("a.wav", np.zeros((9000, 2)), "it is silent"),
    ],
)
def test_what_cannot_be_read_gets_its_cure(cli, tmp_path, monkeypatch, name, content, message):
    monkeypatch.chdir(tmp_path)
    if isinstance(content, bytes):
        (tmp_path / name).write_bytes(content)
    else:
        soundfile.write(name, content, 8000, "FLOAT")
    result = cli("receive", MODEL, name, "--out", "out")
    assert (result.status, message in result.err) == (2, True)
