"""Repeats and several recordings of a picture add up, and nothing else does."""

import io
import json
import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image
from scipy.signal import resample_poly

import semodem
from semodem.channels.impairments import Impairments, impair
from semodem.modem import DEFAULT_MODEL
from semodem.research.data import fashion_sample
from semodem.support.threads import thread_count
from semodem.waveforms import WAVEFORMS

RATE = 8000
COFFEE = Image.open(files("semodem.demo") / "assets" / "coffee.png")
PICTURE = np.array(COFFEE.convert("RGB").resize((240, 160)))
SETTINGS = {"snr_db": 0, "up_to_snr_db": 15, "seconds": 8, "effort": "fast"}
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def modem():
    return semodem.Modem(DEFAULT_MODEL, "ssb", sample_rate=RATE)


@pytest.fixture(scope="module")
def sent(modem):
    return modem.modulate([PICTURE], **SETTINGS)


def heard(samples, snr_db, seed, waveform=None, **more):
    waveform, power = waveform or WAVEFORMS.get("ssb")(RATE), float(np.mean(np.abs(samples) ** 2))
    impairments = Impairments(snr_db, delay=300.3 * seed, **more)
    return np.concatenate(list(impair([samples], impairments, power, waveform, np.random.default_rng(seed))))


def psnr(pixels):
    return 10 * np.log10(255**2 / np.mean((PICTURE - np.asarray(pixels, float)) ** 2))


def saved(path, samples, rate=RATE):
    soundfile.write(path, 0.9 * samples / np.abs(samples).max(), rate)
    return path


@pytest.mark.parametrize("snr_db", [-2, 6])
def test_two_equal_copies_are_as_good_as_one_at_twice_the_power(modem, sent, snr_db):
    one, other = heard(sent, snr_db, 1), heard(sent, snr_db, 2, carrier_offset=0.02, clock_ppm=80, gain_db=-9)
    first, both = modem.demodulate(np.r_[one, other])
    (alone,), (doubled,) = modem.demodulate(one), modem.demodulate(heard(sent, snr_db + 3.01, 3))
    assert (first.copies, both.copies, both.complete) == (1, 2, True)
    assert both.snr_db == pytest.approx(doubled.snr_db, abs=0.4)
    assert psnr(both.image) == pytest.approx(psnr(doubled.image), abs=0.3)
    assert psnr(first.image) == pytest.approx(psnr(alone.image), abs=0.05)
    assert psnr(both.image) > psnr(first.image) + 0.5


def test_another_process_sends_a_repeat_that_combines(modem, sent, tmp_path):
    Image.fromarray(PICTURE).save(tmp_path / "me.png")
    command = (
        "send me.png --snr 0 --up-to-snr 15 --seconds 8 --effort fast --sample-rate 8000 --out again.wav"
    )
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "3" if thread_count() == 1 else "1")
    options = {"cwd": tmp_path, "env": os.environ | threads, "capture_output": True}
    subprocess.run([sys.executable, "-m", "semodem", *command.split()], check=True, **options)
    again = soundfile.read(tmp_path / "again.wav")[0]
    assert [got.copies for got in modem.demodulate(np.r_[heard(sent, 0, 1), heard(again, 0, 2)])] == [1, 2]


def test_faint_pictures_that_are_almost_the_same_stay_apart(modem, sent):
    alike = PICTURE.copy()
    alike[:3, :3] ^= 32
    turns = [sent, modem.modulate([alike], **SETTINGS)] * 2
    samples = np.concatenate([heard(each, -4, seed) for seed, each in enumerate(turns)])
    assert [got.copies for got in modem.demodulate(samples)] == [1, 1, 2, 2]


def test_a_preview_builds_on_earlier_copies_and_is_no_copy_itself(modem, sent):
    receiver, second = modem.receiver(), heard(sent, -2, 2)
    (first,) = receiver.run([heard(sent, -2, 1)])
    assert receiver.feed(second[: 6 * RATE]) == []
    (preview,) = receiver.preview()
    (both,) = receiver.run([second[6 * RATE :]])
    assert (preview.copies, both.copies) == (2, 2)
    assert first.snr_db < preview.snr_db < both.snr_db


def test_receive_combines_recordings_and_keeps_every_picture(cli, sent, tmp_path):
    faded = resample_poly(heard(sent, 0, 2, multipath="watterson-poor", carrier_offset=-0.02), 3, 2)
    recordings = [
        saved(tmp_path / "a.wav", heard(sent, -2, 1)),
        saved(tmp_path / "noise.wav", np.random.default_rng(0).standard_normal(RATE)),
        saved(tmp_path / "b.flac", faded, 12_000),
    ]
    result = cli("receive", *recordings, "--out", tmp_path / "out", "--json")
    first, both = json.loads(result.out)["images"]
    assert (result.status, first["copies"], both["copies"], both["complete"]) == (0, 1, 2, True)
    assert psnr(Image.open(both["file"])) > psnr(Image.open(first["file"])) + 1
    assert f"No frame was found in {recordings[1]}" in result.err
    page = (tmp_path / "out" / "index.html").read_text()
    assert (page.count("from 2 copies"), page.count("<h2>Spectrum"), page.count("<h2>Frames")) == (1, 3, 2)


def test_a_missing_recording_is_named_before_any_work(cli, sent, tmp_path):
    result = cli("receive", saved(tmp_path / "a.wav", sent), tmp_path / "gone.wav")
    assert (result.status, result.out, "gone.wav" in result.err) == (2, "", True)


@pytest.mark.parametrize("snr_db", [-2, 20])
def test_recordings_that_share_their_noise_are_one_copy(cli, sent, tmp_path, snr_db):
    samples = heard(sent, snr_db, 1)
    recordings = [
        saved(tmp_path / "a.wav", samples),
        tmp_path / "a.wav",
        saved(tmp_path / "trimmed.flac", resample_poly(samples[RATE + 77 :], 3, 2), 12_000),
        saved(tmp_path / "compressed.mp3", samples),
        saved(tmp_path / "noisier.wav", heard(samples, snr_db + 6, 2)),
    ]
    images = cli("receive", *recordings, "--json").json()["images"]
    assert [image["copies"] for image in images] == [1] * 5
    assert [image["snr_db"] for image in images] == pytest.approx([images[0]["snr_db"]] * 5, abs=0.5)


def test_the_station_combines_by_itself(cli, sent, tmp_path, monkeypatch):
    stream = io.BytesIO()
    samples = np.r_[heard(sent, -2, 1), np.zeros(12 * RATE), heard(sent, -2, 2)]
    soundfile.write(stream, samples / 4, RATE, format="WAV")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.getvalue())))
    assert "from 2 copies" in cli("listen", "--input", "-", "--out", tmp_path, "--port", 0).out
    first, both = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert (first["copies"], both["copies"]) == (1, 2)
    assert psnr(Image.open(tmp_path / both["file"])) > psnr(Image.open(tmp_path / first["file"])) + 1


def test_a_recording_of_release_0_2_combines():
    samples, rate = soundfile.read(FIXTURES / "released-2" / "photo-ssb.flac")
    waveform = WAVEFORMS.get("ssb")(rate)
    copies = np.concatenate([heard(samples, 0, seed, waveform) for seed in (1, 2)])
    first, both = semodem.Modem("photo", "ssb", sample_rate=rate).demodulate(copies)
    assert (both.copies, both.snr_db - first.snr_db) == (2, pytest.approx(3, abs=0.5))


def test_frames_without_a_checksum_are_never_combined():
    samples = np.fromfile(FIXTURES / "released-1" / "mnist-paper.sigmf-data", "i1").astype("f4").view("c8")
    waveform = WAVEFORMS.get("single-carrier")(None, 2)
    copies = np.concatenate([heard(samples, 5, seed, waveform) for seed in (1, 2)])
    images = semodem.Modem("mnist-paper", samples_per_symbol=2).demodulate(copies)
    assert {got.copies for got in images} == {1}


def test_a_picture_of_several_frames_is_put_together_from_two_parts():
    modem, waveform = semodem.Modem("photo-progressive"), WAVEFORMS.get("single-carrier")()
    frames = [burst.samples for burst in modem.bursts([PICTURE], 5, symbols=12_000)]
    receiver = modem.receiver()
    images = [got for seed in (1, 0) for got in receiver.run([heard(frames[seed], 5, seed, waveform)])]
    assert [(got.copies, got.arrived) for got in images] == [(1, 0.5), (2, 1)]


def test_each_small_image_counts_its_own_copies():
    modem, waveform = semodem.Modem("fashion-mnist-paper"), WAVEFORMS.get("single-carrier")()
    pictures = fashion_sample().test.read(np.arange(60))
    samples, other = modem.modulate(pictures, 0), modem.modulate([*pictures[:-1], pictures[0]], 0)
    receiver = modem.receiver()

    def copies(samples, seed):
        return [got.copies for got in receiver.run([heard(samples, 0, seed, waveform)])]

    assert copies(samples, 1) == copies(other, 2) == [1] * 60
    cut = copies(samples[: len(samples) * 3 // 4], 3)
    assert (cut[0], cut[-1], cut) == (2, 1, sorted(cut, reverse=True))
