"""A signal is found in whichever channel it is, alike by `receive`, `listen`, `channel` and `Modem`."""

import io
import json
import sys

import numpy as np
import pytest
import soundfile
from live import free_port
from sample_audio import Pipe, by_libsndfile

import semodem
from semodem.research.data import fashion_sample

MODEL, RATE = "fashion-mnist-progressive", 8000
IMAGES = fashion_sample().test.read(np.arange(4))


@pytest.fixture(scope="module")
def modem():
    return semodem.Modem(MODEL, "ssb", sample_rate=RATE)


@pytest.fixture(scope="module")
def sent(modem):
    return np.pad(modem.modulate(IMAGES[:2], 5, symbols=32), RATE) / 4


def noise(sent, snr_db, seed=0):
    """The noise fills 4,000 Hz, and an SNR refers to 2,500."""
    deviation = sent[RATE:-RATE].std() * (1.6 / 10 ** (snr_db / 10)) ** 0.5
    return np.random.default_rng(seed).normal(0, deviation, len(sent))


def stereo(sent, kind):
    """In each, the best that can be had is 12 dB."""
    heard = sent + noise(sent, 12)
    return {
        "two receivers": np.c_[noise(sent, -3, 1), heard],
        "antiphase": np.c_[heard, -heard],
        "silent left": np.c_[0 * heard, heard],
        "weak beside noise": np.c_[heard / 100, noise(sent, 0, 1)],
        "crosstalk": np.c_[sent + noise(sent, 0, 1), heard / 3],
        "two microphones": np.c_[sent + noise(sent, 9), -sent + noise(sent, 9, 1)],
        "last of four": np.c_[noise(sent, 0, 1), 0 * heard, noise(sent, 0, 2), heard],
    }[kind]


KINDS = ["two receivers", "antiphase", "silent left", "weak beside noise", "crosstalk", "two microphones"]


@pytest.mark.parametrize("kind", [*KINDS, "last of four"])
def test_each_image_comes_once_and_from_the_best_channel(modem, sent, kind):
    samples, receiver = stereo(sent, kind), modem.receiver()
    whole = modem.demodulate(samples)
    assert [got.label for got in whole] == [got.label for got in modem.demodulate(sent)]
    assert [got.snr_db for got in whole] == pytest.approx([12, 12], abs=1.2)
    in_chunks = [got for chunk in np.array_split(samples, 37) for got in receiver.feed(chunk)]
    assert [got.snr_db for got in in_chunks + receiver.flush()] == [got.snr_db for got in whole]


def test_a_channel_that_is_plugged_in_late_gives_no_second_copy(modem):
    sent = modem.modulate(IMAGES[:1], -5, symbols=64)
    for proportion in (0.3, 0.6, 0.8):
        late = sent * (np.arange(len(sent)) > proportion * len(sent))
        (got,) = modem.demodulate(np.c_[sent + noise(np.pad(sent, RATE), 10)[: len(sent)], late])
        assert got.arrived == 1


def test_two_stations_at_once_and_one_that_repeats_itself(modem, sent):
    other = modem.modulate(IMAGES[2:3], 5, symbols=32, callsign="N0CALL") / 4
    left = np.tile(sent, 2)
    right = np.pad(other, (RATE + 500, len(left) - len(other) - RATE - 500))
    callsigns = [got.callsign or "" for got in modem.demodulate(np.c_[left, right]) if not got.lost]
    assert sorted(callsigns) == ["", "", "", "", "N0CALL"]


@pytest.mark.parametrize("kind", KINDS[:2])
def test_every_command_reads_it_alike(cli, modem, sent, tmp_path, monkeypatch, kind):
    content = by_libsndfile(stereo(sent, kind), RATE, "WAV", "FLOAT")
    (tmp_path / "a.wav").write_bytes(content)
    expected = [(got.label, round(got.snr_db, 2)) for got in modem.demodulate(stereo(sent, kind))]

    def found(records):
        return [(record["label"], pytest.approx(record["snr_db"], abs=0.02)) for record in records]

    def piped(*arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(content)))
        return cli(*arguments)

    from_file = cli("receive", MODEL, tmp_path / "a.wav", "--out", tmp_path / "page", "--json")
    assert found(from_file.json()["images"]) == expected
    assert found(piped("receive", MODEL, "-", "--json").json()["images"]) == expected
    assert piped("listen", MODEL, "--input", "-", "--out", tmp_path, "--port", free_port()).status == 0
    logged = map(json.loads, (tmp_path / "log.jsonl").read_text().splitlines())
    assert found(record for record in logged if "label" in record) == expected

    assert cli("channel", tmp_path / "a.wav", tmp_path / "b.wav", "--snr", 30, "--cfo-hz", 700).status == 0
    shifted = soundfile.read(tmp_path / "b.wav")[0]
    soundfile.write(tmp_path / "b.wav", np.c_[0 * shifted, shifted], RATE)
    retuned = cli("receive", MODEL, tmp_path / "b.wav", "--offset", 700, "--json").json()["images"]
    assert [record["label"] for record in retuned] == [label for label, _ in expected]
