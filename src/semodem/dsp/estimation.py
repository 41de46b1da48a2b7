"""Small numerical tools that the receivers share."""

from functools import lru_cache

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Mask, Real


def peak_between(values: Real) -> float:
    """Parabolic interpolation: the peak of three values, in steps from the middle one; 0 if it is no peak."""
    if len(values) < 3 or values[1] <= max(values[0], values[2]):
        return 0.0
    return float((values[2] - values[0]) / (2 * (2 * values[1] - values[0] - values[2])))


def limit_magnitude(values: Complex, ceiling: float) -> Complex:
    """A soft limiter: scale down each value whose magnitude exceeds `ceiling`, and keep its phase."""
    return values * (ceiling / np.maximum(np.abs(values), ceiling))


def normalised(samples: Complex) -> Complex:
    """Scale `samples` in place to a peak I or Q of 1, so that their squares fit single precision."""
    values = samples.view(samples.real.dtype)
    values /= max(values.max(), -values.min()) or 1
    return samples


def block_sums(blocks: Indices, values: Complex, count: int = 0) -> Complex:
    """The sum of the `values` with each index in `blocks`: `np.bincount` for complex weights."""
    return np.bincount(blocks, values.real, count) + 1j * np.bincount(blocks, values.imag, count)


def two_state_viterbi(nats: Real, switch_nats: float, absent_start_nats: float) -> tuple[Mask, float]:
    """The most likely path through a hidden Markov model in which a signal is present or absent.

    Args:
        nats: The log-likelihood ratio of present over absent at each step [N].
        switch_nats: The cost of a change of state.
        absent_start_nats: The cost of starting in the absent state.

    Returns:
        Whether it is present at each step [N], and the path's log-likelihood over absence throughout.
    """
    present, absent = 0.0, -absent_start_nats
    switches = []
    for evidence in nats.tolist():
        switches.append((present - switch_nats > absent, absent - switch_nats > present))
        present, absent = max(present, absent - switch_nats) + evidence, max(absent, present - switch_nats)
    states = [present >= absent]
    for switched in reversed(switches[1:]):
        states.append(states[-1] != switched[states[-1]])
    return np.array(states[::-1]), max(present, absent)


@lru_cache(maxsize=16)
def difference_penalty(count: int) -> Real:
    """D'D as its three lower bands [3, count], where D takes second differences. Do not change it."""
    rows = np.ones(count - 2)
    return np.asfortranarray([np.convolve(rows, band) for band in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
