"""Demapping Gray-coded PAM, which is one axis of a square QAM, for arrays and for tensors with gradients.

A `position` is I or Q in units of half the distance d between levels, so the levels are the odd integers.
`precision` is (d / 2)^2 / N0, and `bits` counts the bits of one axis. A reflected Gray code is symmetric
about its centre, so repeatedly folding the axis there turns each bit into the sign of one number.

Results have the bit as their first axis, along which NumPy reduces small arrays fastest.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.support.arrays import Array, namespace

MAX_LLR = 1e30
"""LLRs saturate here, so that zero noise gives finite numbers."""

MIN_NOISE_VAR = 1e-30
"""Added to every noise variance, so that it may be 0."""

_LEAST_SUM = 1e-300


def gray_labels(bits: int) -> NDArray[np.int64]:
    """The labels [2**bits, bits] of the ascending levels, most significant bit first."""
    index = np.arange(2**bits)
    return ((index ^ (index >> 1))[:, None] >> np.arange(bits - 1, -1, -1)) & 1


def boundary_distances(position: Array, bits: int) -> Array:
    """Positions [...] -> [bits, ...]: the distance to each bit's nearest decision boundary, + for a 0."""
    distances = [-position[None]]
    for bit in range(1, bits):
        distances.append(abs(distances[-1]) - 2.0 ** (bits - bit))
    return namespace(position).concatenate(distances)


def maxlog_llr(position: Array, precision: Array, bits: int) -> Array:
    """Max-log LLRs [bits, ...] of positions [...]: precision * ((y - x1)^2 - (y - x0)^2).

    x0 and x1 are the nearest levels at which the bit is 0 and 1.
    """
    xp, distance = namespace(position), boundary_distances(position, bits)
    gap = 4 * distance
    if bits > 1:
        # The nearest level is |last - 1| away, and the nearest with the other bit value is own + 1 away.
        # Within 2 of the boundary the difference of their squares is 4 * own, which rounds less.
        own = abs(distance)
        gap = xp.where(own <= 2, gap, xp.copysign((own - own[-1] + 2) * (own + own[-1]), distance))
    return (gap * precision).clip(-MAX_LLR, MAX_LLR)


def exact_llr(position: Array, precision: Array, bits: int) -> Array:
    """Exact LLRs [bits, ...] of positions [...].

    Each is ln of the sum of exp(-precision (y - x)^2) over the levels x where the bit is 0, over that for 1.
    """
    if bits == 1:
        return maxlog_llr(position, precision, bits)
    xp, top = namespace(position), 2**bits - 1
    levels = xp.asarray(_levels_by_bit_value(bits), dtype=position.dtype, device=position.device)
    levels = levels.reshape(*levels.shape, *[1] * position.ndim)
    # Exponents relative to the nearest level's keep their accuracy far outside the constellation.
    nearest = (2 * xp.floor(position / 2) + 1).clip(-top, top)
    exponents = ((levels - nearest) * (2 * position - nearest - levels) * precision).clip(-MAX_LLR, MAX_LLR)
    largest = xp.amax(exponents, 0)
    sums = largest + xp.log(xp.exp(exponents - largest).sum(0))
    return sums[0] - sums[1]


def direct_llr(position: NDArray[Any], precision: Array, bits: int) -> NDArray[Any] | None:
    """`exact_llr` by its definition in float64, which takes half the time for an input as small as one image.

    None if a sum underflows, which takes an LLR of several hundred, or a position that is not finite.
    """
    levels, members = _membership(bits)
    distances = position - levels.reshape(-1, *[1] * position.ndim)
    sums = members.dot(np.exp(distances * distances * -precision).reshape(len(levels), -1))
    if not (sums.size and sums.min() > _LEAST_SUM):
        return None
    return np.log(sums[:bits] / sums[bits:]).astype(position.dtype).reshape(bits, *position.shape)


@cache
def _membership(bits: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The levels, and [2 * bits, levels]: whether each bit is 0 there, then whether it is 1."""
    labels = gray_labels(bits).T.astype(np.float64)
    return np.arange(1.0 - 2**bits, 2**bits, 2), np.vstack([1 - labels, labels])


@cache
def _levels_by_bit_value(bits: int) -> NDArray[np.float32]:
    """[2**bits / 2, 2, bits]: the levels at which each bit is 0, and those at which it is 1."""
    index = gray_labels(bits).T.argsort(kind="stable").reshape(bits, 2, -1).T
    return np.ascontiguousarray(2 * index + 1 - 2**bits, dtype=np.float32)
