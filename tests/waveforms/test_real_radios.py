"""What real radios do to an I/Q signal: mistuning, swapped I and Q, drift and dropped samples."""

import numpy as np
import pytest
from detecting import frames_in
from scipy import signal

from semodem.waveforms.frames import ERASED_DB, DecodedFrame
from semodem.waveforms.ofdm import Ofdm
from semodem.waveforms.single_carrier import SingleCarrier, pulse

METADATA = b"twelve bytes"


def gaussian(count, seed=0):
    return np.random.default_rng(seed).standard_normal(2 * count).view(complex) / np.sqrt(2)


def sent(payload, snr_db, ratio=4):
    return SingleCarrier(samples_per_symbol=ratio).modulate(METADATA, payload, snr_db).samples


def heard(samples, snr_db, offset=0.0, drift=0.0, ratio=4, lead=5003):
    """`offset` and `drift` are fractions of the symbol rate; the drift is over all of `samples`."""
    time = np.arange(len(samples))
    turned = samples * np.exp(2j * np.pi * time * (offset + drift * time / len(time) / 2) / ratio + 1j)
    padded = np.pad(turned, (lead, 2000))
    return padded + pulse.AMPLITUDE * np.sqrt(ratio) * 10 ** (-snr_db / 20) * gaussian(len(padded), seed=9)


def received(samples, ratio=4):
    return list(frames_in(SingleCarrier(samples_per_symbol=ratio), [samples]))


def loss_db(frame, payload, snr_db):
    """How far the error of the symbols that arrived lies above the channel's noise."""
    arrived = frame.symbol_snr_db > ERASED_DB
    gain = np.vdot(payload[arrived], frame.symbols[arrived]).real / np.sum(np.abs(payload[arrived]) ** 2)
    return snr_db + 10 * np.log10(np.mean(np.abs(frame.symbols / gain - payload)[arrived] ** 2))


def arrived(frame):
    return np.mean(frame.symbol_snr_db > ERASED_DB)


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    ("offset", "ratio", "snr_db"),
    [(0, 4, 2), (0.024, 4, 25), (-0.5, 4, -3), (1.3, 4, 2), (-1.7, 4.8, 10), (0.2, 2, 5), (7.77, 20, 0)],
)
def test_a_signal_is_found_anywhere_in_the_band(offset, ratio, snr_db, swapped):
    payload = gaussian(1500)
    samples = heard(np.tile(sent(payload, snr_db, ratio), 2), snr_db, offset, ratio=ratio) + 0.3
    frames = received(samples.imag + 1j * samples.real if swapped else samples, ratio)
    assert len(frames) == 2
    for frame in frames:
        assert frame.carrier_offset == pytest.approx(-offset if swapped else offset, abs=1e-4)
        assert arrived(frame) == 1
        assert loss_db(frame, payload, snr_db) < 0.6


def test_it_is_found_beside_stronger_signals_and_under_a_receivers_filter():
    payload = gaussian(1500)
    samples = heard(sent(payload, 5, ratio=8), 5, offset=-2.2, ratio=8)
    time = np.arange(len(samples))
    neighbour = signal.lfilter(signal.firwin(201, 0.1), 1, 10 * gaussian(len(time), seed=3))
    samples += neighbour * np.exp(2j * np.pi * 0.2 * time) + 3 * np.exp(-2j * np.pi * 0.05 * time)
    (frame,) = received(signal.lfilter(signal.firwin(41, 0.85), 1, samples), ratio=8)
    assert loss_db(frame, payload, 5) < 0.6


@pytest.mark.parametrize("count", [500, 10_000])
@pytest.mark.parametrize(
    ("drift", "snr_db"), [(0.005, 0), (-0.005, 10), (0.005, 20), (0.0003, 5), (-0.01, 5)]
)
def test_a_drifting_carrier_is_tracked(drift, snr_db, count):
    payload = gaussian(count)
    (frame,) = received(heard(sent(payload, snr_db), snr_db, 0.003, drift))
    assert frame.carrier_offset == pytest.approx(0.003 + drift / 2, abs=2e-4)
    assert arrived(frame) == 1
    assert loss_db(frame, payload, snr_db) < 0.6


def test_a_satellite_pass_leaves_the_centre_and_is_followed():
    payload = gaussian(4000)
    frames = received(heard(np.tile(sent(payload, 3), 8), 3, 0.01, drift=0.04))
    assert [(arrived(frame), loss_db(frame, payload, 3) < 0.6) for frame in frames] == [(1, True)] * 8


@pytest.mark.parametrize("snr_db", [2, 20])
@pytest.mark.parametrize("dropped", [1, 2, 4, 5, 6, 97, -3])
@pytest.mark.parametrize("place", [0.3, 0.7])
def test_a_slip_costs_only_the_symbols_around_it(dropped, snr_db, place):
    payload = gaussian(10_000)
    samples = heard(sent(payload, snr_db), snr_db, 0.011, lead=0)
    at = int(place * len(samples))
    (frame,) = received(np.concatenate([samples[:at], samples[at + dropped :]]))
    assert arrived(frame) > 0.96
    assert loss_db(frame, payload, snr_db) < 0.6


def test_several_slips_in_one_frame_off_the_centre():
    payload = gaussian(10_000)
    samples = heard(sent(payload, 10), 10, -0.6, lead=0)
    (frame,) = received(np.delete(samples, np.r_[12_000:12_005, 25_000:25_030, 38_000:38_002]))
    assert arrived(frame) > 0.93
    assert loss_db(frame, payload, 10) < 0.6


@pytest.mark.parametrize("dropped", [300, 4096, 20_001])
def test_a_long_gap_is_as_good_as_a_cut_and_spares_the_next_frame(dropped):
    payload = gaussian(10_000)
    samples = heard(np.tile(sent(payload, 10), 2), 10, 0.004, lead=0)
    (cut,), (first, second) = (
        received(samples[:20_000]),
        received(np.delete(samples, np.r_[:dropped] + 20_000)),
    )
    errors = [np.mean(np.abs(frame.symbols - payload) ** 2) for frame in (first, cut)]
    assert errors[0] < 1.01 * errors[1]
    assert arrived(second) == 1


@pytest.mark.parametrize(("stated", "count", "snr_db"), [(4.1, 440, 2), (4.1, 10_000, 15), (4.088, 5000, 5)])
def test_a_rate_in_round_figures_is_corrected(stated, count, snr_db):
    payload = gaussian(count)
    (frame,) = received(heard(sent(payload, snr_db, 4.096), snr_db, 0.002, ratio=4.096), stated)
    assert isinstance(frame, DecodedFrame)
    assert frame.clock_ppm == pytest.approx(1e6 * (4.096 / stated - 1), abs=60)
    assert arrived(frame) == 1
    assert loss_db(frame, payload, snr_db) < 0.6


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(("offset", "ratio", "snr_db"), [(0, 4 / 3, 0), (0.167, 1.6, 3), (-1.2, 4, 20)])
def test_ofdm_is_found_anywhere_in_the_band(offset, ratio, snr_db, swapped):
    waveform, payload = Ofdm(samples_per_symbol=ratio), gaussian(1500)
    burst, second = (waveform.modulate(metadata, payload, snr_db).samples for metadata in (b"one", b"two"))
    samples = heard(np.append(burst, second), snr_db, offset, ratio=ratio, lead=100_000)
    frames = list(frames_in(waveform, [samples.imag + 1j * samples.real if swapped else samples]))
    assert [frame.start for frame in frames] == pytest.approx([100_000, 100_000 + len(burst)], abs=20)
    for frame in frames:
        assert frame.carrier_offset == pytest.approx(-offset if swapped else offset, abs=1e-3)
        assert frame.snr_db == pytest.approx(snr_db, abs=1)
        assert arrived(frame) == 1
