"""Audio OFDM under what radios, sound cards and web receivers do to it, and when it is narrow or faint."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from detecting import frames_in, gaussian, information
from scipy import signal

from semodem.channels.impairments import Impairments, impair
from semodem.dsp.impulses import cancel_impulses
from semodem.waveforms import candidate_waveforms
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import ERASED_DB
from semodem.waveforms.ofdm import Room, Ssb, Ssb500, Ssb1200

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TROUBLES = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "radio" / "troubles.py"))
RATE = 8000
SSB, MEDIUM, NARROW, ROOM = Ssb(RATE), Ssb1200(RATE), Ssb500(RATE), Room(16_000)
SYMBOLS = {SSB: 60_000, MEDIUM: 27_000, NARROW: 10_000, ROOM: 40_000}


@cache
def sent(waveform, plan_db=0, symbols=None):
    """By default 30 s, or 10 s of `room`."""
    payload = gaussian(symbols or SYMBOLS[waveform], seed=100)
    return payload, waveform.planned_for(plan_db, plan_db).modulate(bytes(22), payload, plan_db).samples


def through(waveform, samples, snr_db, **more):
    impairments, generator = Impairments(snr_db, **more), np.random.default_rng(0)
    return np.concatenate(
        list(impair([np.pad(samples, RATE)], impairments, samples.var(), waveform, generator))
    )


def loss_db(waveform, decoded, payload, snr_db):
    """How far the effective SNR of the payload lies below what the waveform promises at `snr_db`."""
    return waveform.symbol_snr_db(snr_db) - 10 * np.log10(2 ** information(decoded, payload) - 1)


@pytest.mark.parametrize(
    ("waveform", "snr_db"), [(SSB, 15), (SSB, 0), (NARROW, 0)], ids=["15", "0", "narrow"]
)
@pytest.mark.parametrize(
    ("kind", "severity", "most_db", "truth"),
    [
        ("slips", 1, 2.2, {}),
        ("clicks", 10, 3.2, {}),
        ("clock", -3000, 0.3, {"ppm": -3000}),
        ("sideband", 70, 0.3, {"hertz": 70, "mirrored": True}),
        ("mistuned", 500, 1, {"hertz": 500}),
        ("drift", -20, 0.4, {"drift": -20}),
        ("steps", 10, 1, {"drift": 10 / 1.5}),
    ],
)
def test_damage_costs_little_and_is_reported_truly(waveform, snr_db, kind, severity, most_db, truth):
    payload, samples = sent(waveform)
    (decoded,) = frames_in(waveform, [TROUBLES[kind](through(waveform, samples, snr_db), RATE, severity)])
    assert loss_db(waveform, decoded, payload, snr_db) < most_db
    assert decoded.carrier_offset * waveform.bandwidth == pytest.approx(truth.get("hertz", 0), abs=3)
    assert decoded.drift_hz_per_second == pytest.approx(truth.get("drift", 0), abs=0.15)
    assert decoded.clock_ppm == pytest.approx(truth.get("ppm", 0), abs=20 if waveform is SSB else 150)
    assert decoded.mirrored == truth.get("mirrored", False)


@pytest.mark.parametrize(("kind", "speed", "ppm"), [("walking", -30, -875), ("swaying", 30, 0)])
def test_a_microphone_that_moves(kind, speed, ppm):
    payload, samples = sent(ROOM, 6)
    heard = through(ROOM, samples, 15, multipath="room")
    (still,), (moving,) = (frames_in(ROOM, [each]) for each in (heard, TROUBLES[kind](heard, 16_000, speed)))
    assert information(moving, payload) > 0.9 * information(still, payload)
    assert moving.clock_ppm == pytest.approx(ppm, abs=80)


@pytest.mark.parametrize(
    ("waveform", "snr_db", "symbols", "hertz", "multipath", "most_db"),
    [
        (SSB, -10, 47_000, 90, None, 0.4),
        (SSB, -8, 47_000, -60, "watterson-poor", 1.5),
        (MEDIUM, -6, 26_000, -590, None, 0.4),
        (NARROW, -11, 8500, 940, None, 0.4),
        (NARROW, -16, 34_000, -930, None, 0.4),
    ],
)
def test_a_faint_signal_is_found_among_all_profiles(waveform, snr_db, symbols, hertz, multipath, most_db):
    payload, samples = sent(waveform, snr_db, symbols)
    heard = through(
        waveform, samples, snr_db, carrier_offset=hertz / 2500, clock_ppm=150, multipath=multipath
    )
    ((found, decoded),) = detect_frames([heard], candidate_waveforms(True, RATE, None))
    assert type(found) is type(waveform)
    assert decoded.snr_db == pytest.approx(snr_db, abs=most_db + 0.2)
    assert loss_db(waveform, decoded, payload, snr_db) < most_db


@pytest.mark.parametrize("waveform", [MEDIUM, NARROW], ids=["1200", "500"])
def test_a_narrow_signal_is_joined_late_beside_a_louder_neighbour(waveform):
    payload, samples = sent(waveform)
    heard = through(waveform, samples, 0, carrier_offset=-0.2)
    band = signal.butter(8, (1900, 2700), "bandpass", fs=RATE, output="sos")
    neighbour = signal.sosfilt(band, gaussian(len(heard), seed=7).real)
    (decoded,) = frames_in(
        waveform, [(heard + neighbour * 10 * samples.std() / neighbour.std())[11 * RATE :]]
    )
    left = 1 - 10 * RATE / len(samples)
    assert np.mean(decoded.symbol_snr_db > ERASED_DB) == pytest.approx(left, abs=0.03)
    assert information(decoded, payload) > 0.9 * left * np.log2(1 + 10 ** (waveform.symbol_snr_db(0) / 10))


@pytest.mark.parametrize(("waveform", "hertz"), [(SSB, 2400), (MEDIUM, 1200), (NARROW, 500)])
def test_a_faint_plan_puts_more_power_through_the_same_peak_and_band(waveform, hertz):
    faint, strong = (sent(waveform, plan_db, 5000)[1] for plan_db in (-12, 5))
    peaks = [np.abs(signal.hilbert(samples)).max() for samples in (faint, strong)]
    assert 20 * np.log10(peaks[0] / peaks[1]) == pytest.approx(0, abs=0.4)
    assert 10 * np.log10(faint.var() / strong.var()) > 2
    for samples in (faint, strong):
        frequencies, powers = signal.periodogram(samples, RATE)
        assert powers[np.abs(frequencies - 1500) < hertz / 2].sum() > 0.99 * powers.sum()


def test_five_seconds_of_ssb_are_mostly_payload():
    burst = SSB.modulate(bytes(22), gaussian(9300), 0)
    assert len(burst.samples) <= 5 * RATE
    assert burst.overhead_symbols < 0.22 * (burst.overhead_symbols + burst.payload_symbols)


def test_impulses_between_samples_are_cancelled_and_a_clean_signal_is_kept():
    frequencies = np.fft.fftfreq(8192)
    passband = (frequencies > -0.3) & (frequencies < 0.4)
    clean = np.fft.ifft(np.fft.fft(gaussian(8192)) * passband)
    clicks = np.fft.ifft(
        100 * passband * np.exp(-2j * np.pi * np.outer(np.arange(1, 9) * 900.3, frequencies)).sum(0)
    )
    assert np.array_equal(cancel_impulses(clean, (-0.3, 0.4), 300), clean)
    assert np.var(cancel_impulses(clean + clicks, (-0.3, 0.4), 300) - clean) < 0.01 * np.var(clicks)
