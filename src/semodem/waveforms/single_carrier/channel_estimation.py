"""Channel estimation for flat fading: the complex gain (CSI) of every symbol, from the known ones.

The gain is a linear spline with a penalty on its second differences. The penalty is chosen by marginal
likelihood, so a static channel is averaged over the whole frame and a fading one is tracked.
"""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices
from semodem.dsp.estimation import block_sums, difference_penalty
from semodem.dsp.resampling import oscillator
from semodem.support.numerics.solvers import solve_pentadiagonal
from semodem.waveforms.single_carrier.carrier import residual_cfo

_KNOT_SPACING = 32
# The smoothing penalties to choose from, for a channel that is known to be static and for any other.
STATIC = (1e10,)
FADING = (1e10, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1.0)
# A gain counts as constant unless a varying one is this much more likely.
_CONSTANT_PRIOR_NATS = 8.0
# No SNR is reported above this, so that a recording without noise divides by no zero.
_MAX_SNR = 1e6


@dataclass(frozen=True)
class FlatChannelEstimate:
    """The channel over one frame.

    Attributes:
        gains: The complex gain of each symbol [length].
        noise: The noise variance of one symbol.
        complexity: What the fit's degrees of freedom cost in marginal likelihood, in nats.
        offset: The carrier offset contained in `gains`, in cycles per symbol.
    """

    gains: Complex
    noise: float
    complexity: float
    offset: float


def estimate_channel(
    positions: Indices, raw_gains: Complex, length: int, penalties: tuple[float, ...]
) -> FlatChannelEstimate:
    """Smooth and interpolate least-squares channel estimates.

    Args:
        positions: Indices of known symbols [P].
        raw_gains: Each of them as received, over its value as sent [P].
        length: The symbols of the frame.
        penalties: `STATIC` or `FADING`.
    """
    offset = residual_cfo(positions, raw_gains)
    rotation = oscillator(offset, length)
    raw_gains = raw_gains * rotation[positions].conj()
    count = max(3, (length - 1) // _KNOT_SPACING + 2)
    left, right_weight = positions // _KNOT_SPACING, positions % _KNOT_SPACING / _KNOT_SPACING
    left_weight = 1 - right_weight

    gram = np.zeros((3, count))
    gram[0] = np.bincount(left, left_weight**2, count) + np.bincount(left + 1, right_weight**2, count)
    gram[1] = np.bincount(left, left_weight * right_weight, count)
    # The mean is taken out first, which avoids rounding errors under the largest penalties.
    mean = raw_gains.mean()
    centred = raw_gains - mean
    target = block_sums(left, left_weight * centred, count) + block_sums(
        left + 1, right_weight * centred, count
    )
    energy, degrees = np.vdot(centred, centred).real, len(positions) - 2
    least_noise = max(abs(mean) ** 2 / _MAX_SNR, 1e-150)
    curvature = difference_penalty(count)

    fits = []
    for penalty in penalties:
        knots, log_determinant = solve_pentadiagonal(gram + penalty * curvature, target)
        noise = max((energy - np.vdot(knots, target).real) / degrees, least_noise)
        log_determinant -= (count - 2) * np.log(penalty)
        bends = knots[2:] - 2 * knots[1:-1] + knots[:-2]
        roughness = penalty * np.vdot(bends, bends).real / noise
        fits.append((degrees * np.log(noise) + log_determinant, knots, noise, log_determinant + roughness))
        if penalty == penalties[0]:
            noise, cost = max(energy / degrees, least_noise), log_determinant - _CONSTANT_PRIOR_NATS
            fits.append((degrees * np.log(noise) + cost, np.zeros(count, complex), noise, cost))
    _, knots, noise, complexity = min(fits, key=lambda fit: fit[0])
    gains = mean
    if knots.any():
        gains = gains + np.interp(np.arange(length) / _KNOT_SPACING, np.arange(count), knots)
    return FlatChannelEstimate(gains * rotation, float(noise), float(complexity), offset)
