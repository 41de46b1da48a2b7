"""A systematic Reed-Solomon erasure code over GF(2^16), in the original form of polynomial evaluation.

In each column, row i is the value at i of one polynomial of degree below k. So any k rows give all others,
and encoding and decoding are the same Lagrange interpolation.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.uint8]
"""[rows, bytes]. Each pair of bytes is one element of the field, high byte first."""

_POLYNOMIAL = 0x1100B  # x^16 + x^12 + x^3 + x + 1
_PERIOD = 2**16 - 1


@cache
def _tables() -> tuple[NDArray[np.uint16], NDArray[np.int32]]:
    """Powers of x and logarithms. That of 0 leads into a run of zeros, so a product needs no test."""
    powers = [1]
    for _ in range(_PERIOD - 1):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > _PERIOD else doubled)
    logarithms = np.full(_PERIOD + 1, 2 * _PERIOD, np.int32)
    logarithms[powers] = np.arange(_PERIOD)
    return np.pad(np.tile(np.array(powers, np.uint16), 2), (0, _PERIOD)), logarithms


def interpolate(rows: Rows, known: Sequence[int], wanted: Sequence[int]) -> Rows:
    """The rows with the indices `wanted`, from the k `rows` with the distinct indices `known`.

    >>> sent = interpolate(np.array([[1, 2], [3, 4]], np.uint8), [0, 1], range(9))
    >>> interpolate(sent[[8, 5]], [8, 5], [0, 1]).tolist()
    [[1, 2], [3, 4]]
    """
    place_of = {index: place for place, index in enumerate(known)}
    result = rows[[place_of.get(index, 0) for index in wanted]]
    if len(known) == 1 or not (missing := [at for at, index in enumerate(wanted) if index not in place_of]):
        return result
    powers, logarithms = _tables()
    points, values = np.array(known), logarithms[np.ascontiguousarray(rows).view(">u2")]
    # The logarithm of 0 is a multiple of the period, so the diagonal drops out of these products.
    denominators = logarithms[points[:, None] ^ points].sum(axis=1)
    for at in missing:
        factors = logarithms[points ^ wanted[at]]
        weights = (factors.sum() - factors - denominators) % _PERIOD
        result[at] = np.bitwise_xor.reduce(powers[values + weights[:, None]]).astype(">u2").view(np.uint8)
    return result
