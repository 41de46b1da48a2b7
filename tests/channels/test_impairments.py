import numpy as np
import pytest
from scipy.special import j0

from semodem.channels.impairments import Impairments, impair
from semodem.channels.level import measure_signal
from semodem.support.errors import SemodemError
from semodem.waveforms.single_carrier import SingleCarrier, pulse

QPSK = np.exp(0.5j * np.pi * np.random.default_rng(0).integers(4, size=10_000))


def through(samples, impairments, power=1.0, rate=4, seed=0):
    chunks = np.array_split(samples, 7)
    return np.concatenate(
        list(
            impair(
                chunks,
                impairments,
                power,
                SingleCarrier(samples_per_symbol=rate),
                np.random.default_rng(seed),
            )
        )
    )


@pytest.mark.parametrize("rate", [2, 8])
def test_the_snr_is_that_of_a_symbol_after_the_matched_filter(rate):
    heard = through(pulse.shape(QPSK, rate), Impairments(3), pulse.AMPLITUDE**2, rate)
    symbols = pulse.matched_filter(rate).at(heard, (np.arange(len(QPSK)) + pulse.TAIL_SYMBOLS) * rate)
    assert 10 * np.log10(np.mean(np.abs(symbols / pulse.AMPLITUDE - QPSK) ** 2)) == pytest.approx(
        -3, abs=0.15
    )


def test_a_tone_comes_out_as_the_formula_says():
    heard = through(np.exp(0.3j * np.arange(150_000)), Impairments(300, 70_000.4, -6, 90, 0.01, 80, 0.5))
    assert len(heard) == pytest.approx(70_000.4 + 150_012, abs=1)
    index = np.arange(70_100, 219_000)
    tone = np.exp(1j * (0.3 * (index - 70_000.4) / 1.00008 + 2 * np.pi * 0.0025 * index + np.pi / 2))
    constant = 0.5 * np.exp(0.25j * np.pi)
    np.testing.assert_allclose(heard[index], 10**-0.3 * (tone + constant), atol=1e-3)
    np.testing.assert_allclose(heard[:69_000], 10**-0.3 * constant, atol=1e-9)


def test_fading_has_power_one_and_clarkes_correlation():
    gains = through(np.ones(600_000), Impairments(300, doppler=0.004))
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, abs=0.08)
    for lag in (150, 600):
        assert np.mean(gains[lag:] * gains[:-lag].conj()) == pytest.approx(j0(2e-3 * np.pi * lag), abs=0.1)
    rician = through(np.ones(300_000), Impairments(300, doppler=0.004, k_factor=3))
    assert abs(rician.mean()) ** 2 == pytest.approx(0.75, abs=0.05)


def test_the_seed_settles_the_noise():
    first, again, other = (through(QPSK, Impairments(0), seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("framed", [True, False])
def test_silence_does_not_change_the_signal_power(framed):
    burst = SingleCarrier().modulate(b"", QPSK, 5).samples if framed else pulse.shape(QPSK, 4)
    chunks = np.array_split(np.pad(3 * burst, (123_457, 200_000)), 9)
    assert measure_signal(lambda: chunks, [SingleCarrier()])[1] == pytest.approx(
        9 * pulse.AMPLITUDE**2, rel=0.01
    )


def test_silence_alone_has_no_snr():
    with pytest.raises(SemodemError, match="silent"):
        measure_signal(lambda: [np.zeros(1000, np.complex64)], [SingleCarrier()])


@pytest.mark.parametrize("wrong", [{"snr_db": np.nan}, {"delay": -1}, {"gain_db": np.inf}, {"k_factor": 1}])
def test_impossible_impairments_are_refused(wrong):
    with pytest.raises(SemodemError, match="Give a"):
        Impairments(**{"snr_db": 0} | wrong)
