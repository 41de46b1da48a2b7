import numpy as np
import pytest

from semodem.modulation.scrambling import sequence


def test_the_sequence_is_that_of_a_shift_register_and_never_changes():
    bits = [int(bit) for bit in "01101010000010011110011"]
    while len(bits) < 5000:
        bits.append(bits[-18] ^ bits[-23])
    assert sequence(5000).tolist() == bits


@pytest.mark.parametrize("length", [0, 1, 22, 23, 24, 46, 47, 1000])
def test_a_shorter_sequence_is_a_prefix(length):
    assert np.array_equal(sequence(length), sequence(2000)[:length])


def test_the_sequence_has_maximal_length():
    period = 2**23 - 1
    bits = sequence(period + 100)
    assert np.count_nonzero(bits[:period]) == 2**22
    assert np.array_equal(bits[period:], bits[:100])
