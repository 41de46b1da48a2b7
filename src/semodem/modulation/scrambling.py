"""The scrambler: a fixed maximal-length sequence that whitens bits, so symbols have mean power near 1."""

import numpy as np
from numpy.typing import NDArray

# Part of the format on the air: a change here makes every earlier recording unreadable.
_SHORT_LAG, _LONG_LAG = 18, 23
_FIRST_BITS = "01101010000010011110011"


def sequence(length: int) -> NDArray[np.uint8]:
    """The first `length` bits of s[n] = s[n - 18] xor s[n - 23], whose period is 2^23 - 1.

    >>> sequence(8).tolist()
    [0, 1, 1, 0, 1, 0, 1, 0]
    """
    bits = np.empty(max(length, _LONG_LAG), dtype=np.uint8)
    bits[:_LONG_LAG] = [int(bit) for bit in _FIRST_BITS]
    known, short, long = _LONG_LAG, _SHORT_LAG, _LONG_LAG
    while known < length:
        # Over GF(2) the recurrence also holds with both lags doubled, so each step can fill a longer run.
        if known >= 2 * long:
            short, long = 2 * short, 2 * long
        end = min(known + short, length)
        bits[known:end] = bits[known - short : end - short] ^ bits[known - long : end - long]
        known = end
    return bits[:length]
