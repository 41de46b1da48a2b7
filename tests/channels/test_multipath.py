"""The multipath simulators against their definitions and against Sionna."""

import numpy as np
import pytest
from scipy import signal, stats

from semodem.channels import multipath
from semodem.channels.impairments import Impairments, impair
from semodem.waveforms.ofdm import Ofdm, Ssb


def through(waveform, samples, impairments, power=1.0):
    chunks = np.array_split(samples, 5)
    return np.concatenate(list(impair(chunks, impairments, power, waveform, np.random.default_rng(0))))


@pytest.mark.parametrize(
    ("name", "delay", "spread"), [("good", 0.5e-3, 0.1), ("moderate", 1e-3, 0.5), ("poor", 2e-3, 1.0)]
)
def test_watterson_has_two_equal_rayleigh_paths_with_a_gaussian_spectrum(name, delay, spread):
    """Measured by sounding: an impulse every 10 samples, with the sample rate scaled to the fading."""
    generator, rate = np.random.default_rng(0), 200 * spread
    assert multipath.watterson(f"watterson-{name}", 8000, generator).delays.tolist() == [0, 8000 * delay]
    sounding, paths = np.tile(np.eye(1, 10)[0], 1000) + 0j, []
    for _ in range(12):
        line = multipath.TappedDelayLine(
            np.array([0, 3]), multipath.watterson(f"watterson-{name}", rate, generator).taps
        )
        paths.append(np.concatenate(list(line.apply([sounding])))[:10_000].reshape(-1, 10)[:, [0, 3]].T)
    paths = np.array(paths)
    np.testing.assert_allclose(np.mean(np.abs(paths) ** 2, axis=(0, 2)), 0.5, atol=0.04)
    assert abs(np.mean(paths[:, 0] * paths[:, 1].conj())) < 0.04
    assert stats.kstest(2 * np.abs(paths.ravel()) ** 2, "expon").statistic < 0.03
    frequencies, powers = signal.welch(paths, rate / 10, nperseg=500, return_onesided=False, detrend=False)
    powers = powers.sum(axis=(0, 1)) / powers.sum()
    assert 2 * np.sqrt(powers @ frequencies**2) == pytest.approx(spread, rel=0.05)
    assert powers[np.abs(frequencies) < 0.51 * spread].sum() == pytest.approx(0.69, abs=0.04)


@pytest.mark.parametrize("model", "ABCDE")
def test_tdl_has_sionnas_delays_powers_and_doppler_spectra(model):
    tr38901 = pytest.importorskip("sionna.phy.channel.tr38901")
    pytest.importorskip("sionna.phy").config.seed = 0
    doppler, carrier, rate, draws = 100, 3e9, 1000, 400
    speed = doppler / carrier * 299_792_458
    theirs, delays = tr38901.TDL(model, 1e-6, carrier, min_speed=speed, max_speed=speed)(draws, 6, rate)
    theirs, generator = theirs.numpy().reshape(draws, -1, 6), np.random.default_rng(0)
    lines = [multipath.tdl(f"tdl-{model.lower()}", 1.0, doppler / rate, generator) for _ in range(draws)]
    phasors = [
        [np.exp(2j * np.pi * np.outer(range(6), tap.shifts)) @ tap.amplitudes for tap in line.taps]
        for line in lines
    ]
    ours, our_delays = np.array(phasors), lines[0].delays
    if model in "DE":  # Sionna merges the line of sight into the first path.
        ours, our_delays = (
            np.concatenate([ours[:, :2].sum(axis=1, keepdims=True), ours[:, 2:]], axis=1),
            our_delays[1:],
        )
    np.testing.assert_allclose(our_delays, 1e6 * delays.numpy().reshape(draws, -1)[0], atol=1e-4)
    np.testing.assert_allclose(
        *(np.mean(np.abs(each) ** 2, axis=(0, 2)) for each in (ours, theirs)), rtol=0.25
    )
    correlations = (np.sum(each * each[..., :1].conj(), axis=1).mean(axis=0) for each in (ours, theirs))
    np.testing.assert_allclose(*correlations, atol=0.06)
    powers = np.mean(np.abs(ours) ** 2, axis=(0, 2))
    assert np.sqrt(np.cov(our_delays, aweights=powers, ddof=0)) == pytest.approx(1, abs=0.05)


def test_a_static_tdl_draw_is_a_filter_of_unit_power_in_the_band():
    impulse = np.eye(1, 4096, 50)[0] + 0j
    response = np.fft.fft(
        through(Ofdm(), impulse, Impairments(300, multipath="tdl-c", delay_spread=1e-6))[:4096]
    )
    powers = np.abs(response[np.abs(np.fft.fftfreq(4096)) < 0.375]) ** 2
    assert powers.mean() == pytest.approx(1, abs=0.01)
    assert powers.min() < 0.2


def test_the_room_has_its_reverberation_time_and_direct_sound():
    response = multipath.room_response(16_000, np.random.default_rng(0))
    decay_db = 10 * np.log10(np.cumsum(response[:0:-1] ** 2)[::-1])  # Schroeder's integral
    assert -60 / np.polyfit(np.arange(5000) / 16_000, decay_db[:5000], 1)[0] == pytest.approx(0.6, abs=0.02)
    assert 10 * np.log10(response[0] ** 2) - decay_db[0] == pytest.approx(3)
    assert response @ response == pytest.approx(1)


def test_audio_is_shifted_like_ssb_and_its_snr_is_that_in_2500_hz():
    times = np.arange(160_000) / 16_000
    tone = np.sqrt(2) * np.cos(2 * np.pi * 300 * times)
    heard = through(Ssb(16_000), tone, Impairments(7, carrier_offset=-100 / 2500, phase_degrees=90))
    noise = heard + np.sqrt(2) * np.sin(2 * np.pi * 200 * times)
    frequencies, densities = signal.welch(noise, 16_000)
    in_band = 2500 * densities[(frequencies > 100) & (frequencies < 3000)].mean()
    assert 10 * np.log10([in_band, noise.var() * 2500 / 8000]) == pytest.approx([-7, -7], abs=0.1)
