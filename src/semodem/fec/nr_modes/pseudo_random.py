"""Pseudo-random integers that are part of the format on the air, and so come from no library."""

import numpy as np
from numpy.typing import NDArray


def words(count: int, seed: int) -> NDArray[np.uint64]:
    """The first `count` outputs of SplitMix64 (Steele, Lea and Flood, 2014). No two of them are equal.

    >>> hex(words(1, seed=0)[0])
    '0xe220a8397b1dcdaf'
    """
    state = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return state ^ (state >> np.uint64(31))


def integers(count: int, below: int, seed: int) -> NDArray[np.int64]:
    """[count], each from 0 to `below` - 1."""
    return (words(count, seed) % np.uint64(below)).astype(np.int64)


def bits(count: int, seed: int) -> NDArray[np.uint8]:
    """[count] zeros and ones, the same on machines of either byte order."""
    return np.unpackbits(words(-(-count // 64), seed).astype("<u8").view(np.uint8), count=count)


def permutation(count: int, seed: int) -> NDArray[np.int64]:
    """The numbers from 0 to `count` - 1, shuffled."""
    return words(count, seed).argsort()
