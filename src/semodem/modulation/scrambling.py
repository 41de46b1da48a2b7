"""Scramblers: fixed pseudo-random sequences that whiten bits, so symbols have mean power near 1."""

import numpy as np
from numpy.typing import NDArray

# Part of the format on the air: a change here makes every earlier recording unreadable.
_LAGS = (18, 23)
_FIRST_BITS = "01101010000010011110011"

_GOLD_OFFSET = 1600


def sequence(length: int) -> NDArray[np.uint8]:
    """The first `length` bits of s[n] = s[n - 18] xor s[n - 23], whose period is 2^23 - 1.

    >>> sequence(8).tolist()
    [0, 1, 1, 0, 1, 0, 1, 0]
    """
    return _shift_register([int(bit) for bit in _FIRST_BITS], _LAGS, length)


def gold_sequence(length: int, seed: int) -> NDArray[np.uint8]:
    """The first `length` bits of the scrambling sequence of 5G NR (TS 38.211, 5.2.1), for c_init = `seed`."""
    first, second = (
        _shift_register([start >> place & 1 for place in range(31)], lags, _GOLD_OFFSET + length)
        for start, lags in ((1, (28, 31)), (seed, (28, 29, 30, 31)))
    )
    return (first ^ second)[_GOLD_OFFSET:]


def _shift_register(first_bits: list[int], lags: tuple[int, ...], length: int) -> NDArray[np.uint8]:
    """After `first_bits`, each bit is the XOR of those that lie `lags` before it. The lags ascend."""
    known = len(first_bits)
    bits = np.zeros(max(length, known), dtype=np.uint8)
    bits[:known] = first_bits
    while known < length:
        # Over GF(2) the recurrence also holds with all lags doubled, so each step can fill a longer run.
        if known >= 2 * lags[-1]:
            lags = tuple(2 * lag for lag in lags)
        end = min(known + lags[0], length)
        for lag in lags:
            bits[known:end] ^= bits[known - lag : end - lag]
        known = end
    return bits[:length]
