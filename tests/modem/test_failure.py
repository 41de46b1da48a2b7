"""A recording from which nothing arrives gets its own cause."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import semodem
from semodem.channels.impairments import Impairments, impair
from semodem.waveforms.ofdm import Room, Ssb

RATE = 16_000


def heard(kind, snr_db, symbols=60_000, **offsets):
    waveform, generator = kind(RATE), np.random.default_rng(0)
    payload = generator.standard_normal(2 * symbols).view(complex) * 0.5**0.5
    sent = waveform.modulate(bytes(20), payload, 0).samples
    chunks = impair([sent], Impairments(snr_db, **offsets), sent.var(), waveform, generator)
    samples = np.concatenate(list(chunks))
    return samples / (2 * np.abs(samples).max())


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (lambda: heard(Ssb, -10), RATE, "too faint, at an SNR of about -1"),
        (lambda: np.outer(heard(Ssb, -9), [0, 1]), RATE, "too faint"),
        (lambda: np.zeros(5 * RATE), RATE, "it is silent"),
        (lambda: np.random.default_rng(0).integers(-1, 2, 5 * RATE) / 2**15, RATE, "it is silent"),
        (lambda: heard(Ssb, 15)[: 3 * RATE // 2], RATE, "too short, with only about 1."),
        (lambda: np.pad(heard(Ssb, 15)[RATE : 2 * RATE], 4 * RATE), RATE, "too short"),
        (lambda: heard(Ssb, 10, 12_000), RATE * 44_100 // 48_000, "Give --sample-rate 16000"),
        (lambda: heard(Room, 10, 12_000), 2 * RATE, "Give --sample-rate 16000"),
        (lambda: np.random.default_rng(0).normal(0, 0.1, 20 * RATE), RATE, "it holds noise"),
        (lambda: heard(Ssb, 15, 20_000, carrier_offset=0.3), RATE, "tuned within 500 Hz"),
    ],
)
def test_each_failure_names_its_cause(cli, tmp_path, samples, rate, cause):
    soundfile.write(tmp_path / "a.wav", samples(), rate)
    result = cli("receive", "mnist-progressive", tmp_path / "a.wav", "--out", tmp_path)
    assert (result.status, result.out) == (2, "")
    for text in (" ".join(result.err.split()), (tmp_path / "index.html").read_text()):
        assert cause in text
        assert ("tuned" in text) == ("tuned" in cause)


def test_what_the_receiver_put_right_is_told(cli, tmp_path):
    sent = semodem.Modem("mnist-progressive", "ssb", sample_rate=RATE).modulate(
        np.zeros((28, 28), np.uint8), 0
    )
    turned = signal.hilbert(sent).conj() * np.exp(2j * np.pi * 3200 * np.arange(len(sent)) / RATE)
    soundfile.write(tmp_path / "a.wav", turned.real, RATE)
    result = cli("receive", tmp_path / "a.wav", "--out", tmp_path)
    assert result.status == 0
    assert "other sideband" in result.err
    assert "200 Hz above" in result.err
    assert "Hz, other sideband" in (tmp_path / "index.html").read_text()
