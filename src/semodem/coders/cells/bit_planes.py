"""An embedded code of a cell's values: the digits of their Gray codes, in order of importance.

Value k is taken to matter in proportion to 1 / (k + 1), and each further digit half as much as the last.
Any prefix of the bits then allocates them as reverse water-filling would.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats

BITS_PER_VALUE = 3
"""On average, so that 64-QAM fills the longest stream."""
_PLANES = 8
COMPANDER_RANGE = 2.2
"""Values are quantised uniformly after tanh(value / (this times their root mean square))."""


@cache
def _places(channels: int) -> tuple[NDArray[np.int64], ...]:
    """For each digit, its places in the code of the first values, which are those that have it."""
    unimportance = np.arange(1, channels + 1) << np.arange(_PLANES)[:, None]
    ranks = unimportance.ravel().argsort(kind="stable").argsort().reshape(_PLANES, channels)
    return tuple(plane[plane < BITS_PER_VALUE * channels] for plane in ranks)


def to_bits(latent: Floats, spread: Floats) -> NDArray[np.bool_]:
    """Values [B, C, cells] with the root mean squares `spread` [C, 1], to bits [B, 3 C, cells]."""
    count, channels, cells = latent.shape
    bits, rest = (
        np.empty((count, BITS_PER_VALUE * channels, cells), np.bool_),
        np.tanh(latent / (COMPANDER_RANGE * spread)),
    )
    for places in _places(channels):
        rest = rest[:, : len(places)]
        bits[:, places], rest = rest < 0, 2 * np.abs(rest) - 1
    return bits


def from_bits(signs: Floats, spread: Floats) -> Floats:
    """The decoder's input [B, 2, C, cells]: an estimate of each value, and a reliability from 0 to 1.

    Args:
        signs: P(0) - P(1) of each bit [B, 3 C, cells]; 0 for one that is erased or was not sent.
        spread: As for `to_bits`.
    """
    # The first two moments of the companded value, from its last digit to its first.
    mean = np.zeros((len(signs), len(spread), signs.shape[2]), np.float32)
    square = np.full_like(mean, 1 / 3)
    for places in reversed(_places(len(spread))):
        have = np.s_[:, : len(places)]
        square[have] = (1 + 2 * mean[have] + square[have]) / 4
        mean[have] = signs[:, places] * (1 + mean[have]) / 2
    scale, variance = COMPANDER_RANGE * spread, square - mean**2
    reliability = (4 / 3 - 4 * variance).clip(0, 1) / (1 + 8 * variance * scale**2)
    return np.stack([np.arctanh(mean) * scale, reliability], 1)
