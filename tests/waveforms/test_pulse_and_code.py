import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semodem.dsp.resampling import oscillator
from semodem.waveforms import convolutional, header_coding
from semodem.waveforms.single_carrier import pulse


def test_the_pulse_is_the_inverse_transform_of_its_spectrum():
    frequency = np.linspace(-1, 1, 20_001)
    edge = np.clip((np.abs(frequency) - (1 - pulse.ROLL_OFF) / 2) / pulse.ROLL_OFF, 0, 1)
    times = np.array([0, 0.3, 1 / (4 * pulse.ROLL_OFF), 1, 2.5, -7.25])
    expected = np.cos(2 * np.pi * times[:, None] * frequency) @ np.cos(np.pi / 2 * edge) * 1e-4
    np.testing.assert_allclose(pulse.root_raised_cosine(times), expected, atol=1e-6)


@pytest.mark.parametrize("rate", [2, 4, 4.096, 7])
def test_shaping_then_matching_returns_the_symbols(rate):
    symbols = np.exp(2j * np.pi * np.random.default_rng(0).random(2000))
    samples = pulse.shape(symbols, rate)
    matched = pulse.matched_filter(rate).at(samples, (np.arange(2000) + pulse.TAIL_SYMBOLS) * rate)
    assert np.mean(np.abs(matched / pulse.AMPLITUDE - symbols) ** 2) < 1e-4
    assert np.sum(np.abs(samples) ** 2) / (2000 * rate) == pytest.approx(pulse.AMPLITUDE**2, rel=0.01)


def test_the_oscillator_is_an_exponential():
    np.testing.assert_allclose(oscillator(0.0123, 5001), np.exp(2j * np.pi * 0.0123 * np.arange(5001)))


def test_viterbi_finds_what_brute_force_finds():
    messages = np.array(list(itertools.product([0, 1], repeat=10)), np.uint8)
    signs = 1.0 - 2 * np.array([convolutional.encode(message) for message in messages])
    for llr in np.random.default_rng(1).standard_normal((30, signs.shape[1])):
        np.testing.assert_array_equal(convolutional.decode(llr), messages[(signs @ llr).argmax()])
    assert (signs[1:] < 0).sum(axis=1).min() == 24


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.binary(max_size=241), st.floats(1, 4))
def test_protected_bytes_come_back(content, copies):
    symbols = header_coding.encode_header(content, int(copies * header_coding.coded_bits(len(content)) / 2))
    assert header_coding.decode_header(symbols, len(content)) == content


def test_the_crc_stops_noise():
    noise = np.random.default_rng(2).standard_normal((200, 968)).view(complex)
    assert not any(header_coding.decode_header(row, 18) for row in noise)
    assert header_coding.decode_header(np.zeros(484, complex), 18) is None
