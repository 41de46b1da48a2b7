"""Following the channel's complex gain through a frame, from noisy readings at its known symbols.

The gain is a line through knots, with a penalty on bending. The readings themselves choose the penalty,
by marginal likelihood: a steady channel is averaged over the whole frame, and a fading one is followed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import zpbsv

from semodem.radio.filtering import oscillator
from semodem.radio.waveform import Complex, Indices
from semodem.radio.waveforms.single_carrier.sampler import block_sums, residual_offset

_KNOT_SPACING = 32
STEADY = (1e10,)
ANY_PACE = (1e10, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1.0)
# A gain counts as constant unless the readings are this much likelier otherwise.
_CONSTANT_FAVOUR_NATS = 8.0
# No SNR is reported above this, so that a recording without noise divides by no zero.
_BEST_SNR = 1e6


@dataclass(frozen=True)
class GainTrack:
    """`gains` has one value a symbol, and `noise` is the variance of one symbol.

    `complexity` is the price of the track's freedom in nats, and `offset` the carrier offset it holds.
    """

    gains: Complex
    noise: float
    complexity: float
    offset: float


def track_gain(positions: Indices, readings: Complex, length: int, penalties: tuple[float, ...]) -> GainTrack:
    """Smooth `readings`, which are known symbols as received over as sent, across `length` symbols."""
    offset = residual_offset(positions, readings)
    turning = oscillator(offset, length)
    readings = readings * turning[positions].conj()
    count = max(3, (length - 1) // _KNOT_SPACING + 2)
    left, right_share = positions // _KNOT_SPACING, positions % _KNOT_SPACING / _KNOT_SPACING
    left_share = 1 - right_share

    gram = np.zeros((3, count))
    gram[0] = np.bincount(left, left_share**2, count) + np.bincount(left + 1, right_share**2, count)
    gram[1] = np.bincount(left, left_share * right_share, count)
    # The mean is taken out first, which spares the stiffest systems their rounding errors.
    mean = readings.mean()
    centred = readings - mean
    target = block_sums(left, left_share * centred, count) + block_sums(
        left + 1, right_share * centred, count
    )
    energy, freedom = np.vdot(centred, centred).real, len(positions) - 2
    least_noise = max(abs(mean) ** 2 / _BEST_SNR, 1e-150)
    bending = _bending(count)

    fits = []
    for penalty in penalties:
        factor, knots, _ = zpbsv(gram + penalty * bending, target, lower=True)
        noise = max((energy - np.vdot(knots, target).real) / freedom, least_noise)
        occam = 2 * np.log(factor[0].real).sum() - (count - 2) * np.log(penalty)
        roughness = penalty * np.sum(np.abs(np.diff(knots, 2)) ** 2) / noise
        fits.append((freedom * np.log(noise) + occam, knots, noise, occam + roughness))
        if penalty == penalties[0]:
            noise, price = max(energy / freedom, least_noise), occam - _CONSTANT_FAVOUR_NATS
            fits.append((freedom * np.log(noise) + price, np.zeros(count), noise, price))
    _, knots, noise, complexity = min(fits, key=lambda fit: fit[0])
    gains = mean + np.interp(np.arange(length) / _KNOT_SPACING, np.arange(count), knots)
    return GainTrack(gains * turning, float(noise), float(complexity), offset)


def _bending(count: int) -> np.ndarray:
    """D'D in lower banded form, where D takes second differences."""
    rows = np.ones(count - 2)
    return np.stack([np.convolve(rows, band) for band in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
