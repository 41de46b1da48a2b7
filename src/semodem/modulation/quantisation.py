"""Scalar quantisation of real values to the levels of a QAM axis, so that little noise is a small error."""

import math

from semodem.modulation.qam import Qam
from semodem.support.arrays import Array, namespace

_BISECTIONS = 16
GAIN_RANGE = (0.05, 20.0)


def nearest_level(values: Array, qam: Qam) -> Array:
    """Round each of `values`, an array or a tensor of any shape, to the nearest of `qam.levels`."""
    half = math.isqrt(qam.order) // 2
    return (namespace(values).floor(values / qam.spacing).clip(-half, half - 1) + 0.5) * qam.spacing


def unit_power_gain(values: Array, qam: Qam) -> Array:
    """The gain before `nearest_level` that gives symbols a mean power of 1, found by bisection.

    Args:
        values: Real [samples, C]. Each becomes the I or the Q of a symbol.
        qam: The constellation.

    Returns:
        One gain for each channel [C], within `GAIN_RANGE`. 4-QAM has power 1 at any gain, and gets 1.
    """
    xp = namespace(values)
    if qam.order == 4:
        return xp.ones_like(values[0])
    low, high = (xp.full_like(values[0], bound) for bound in GAIN_RANGE)
    for _ in range(_BISECTIONS):
        gain = xp.sqrt(low * high)
        too_strong = (nearest_level(values * gain, qam) ** 2).mean(0) > 0.5
        low, high = xp.where(too_strong, low, gain), xp.where(too_strong, gain, high)
    return xp.sqrt(low * high)
