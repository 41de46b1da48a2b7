"""The golden-ratio interleaver, which spreads any run of symbols evenly over a whole block."""

import math

import numpy as np

from semodem.dsp.arrays import Indices


def golden_order(count: int) -> Indices:
    """The permutation i -> s i mod `count`, for the first s from `count` / phi on that is coprime to `count`.

    `values[order]` interleaves, and `restored[order] = interleaved` undoes it.

    >>> golden_order(8).tolist()
    [0, 5, 2, 7, 4, 1, 6, 3]
    """
    stride = (math.isqrt(5 * count * count) - count) // 2
    while math.gcd(stride, count) != 1:
        stride += 1
    return np.arange(count, dtype=np.int64) * stride % count
