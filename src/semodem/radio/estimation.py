"""Small numerical tools that the receivers share."""

import numpy as np

from semodem.radio.arrays import Complex, Indices, Real


def peak_between(values: Real) -> float:
    """Parabolic interpolation: the peak of three values, in steps from the middle one; 0 if it is no peak."""
    if len(values) < 3 or values[1] <= max(values[0], values[2]):
        return 0.0
    return float((values[2] - values[0]) / (2 * (2 * values[1] - values[0] - values[2])))


def limit_magnitude(values: Complex, ceiling: float) -> Complex:
    """A soft limiter: scale down each value whose magnitude exceeds `ceiling`, and keep its phase."""
    return values * (ceiling / np.maximum(np.abs(values), ceiling))


def block_sums(blocks: Indices, values: Complex, count: int = 0) -> Complex:
    """The sum of the `values` with each index in `blocks`: `np.bincount` for complex weights."""
    return np.bincount(blocks, values.real, count) + 1j * np.bincount(blocks, values.imag, count)
