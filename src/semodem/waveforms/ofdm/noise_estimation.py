"""The variance of noise and interference in each cell, so that a decoder can discount the hit ones."""

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.support.numerics.distributions import gamma_threshold
from semodem.support.numerics.filters import circular_moving_mean
from semodem.waveforms.ofdm.channel_estimation import GridChannelEstimate
from semodem.waveforms.ofdm.smoothing import smooth

# No cell is given an SNR above this, so that a recording without noise divides by no zero.
_MAX_SNR = 3e3
_MAX_STEP = 4.0
# Boxes of [symbols, carriers] in which to look for excess power: a click, a keyed tone, a syllable.
_BOXES = ((1, 31), (9, 1), (5, 5))
_BURST_FALSE_ALARM_RATE = 1e-6
# A cell counts as at most this many times its expected power, since a payload has large values of its own.
_OUTLIER_RATIO = 6.0


def robust_weights(grid: Complex) -> Real:
    """Weights for a first channel estimate [symbols, carriers]: 1, or less for unusually loud lines."""
    power, weights = np.abs(grid) ** 2, np.ones(grid.shape)
    for axis in (1, 0):
        lines = np.mean(power * weights, axis=axis, keepdims=True)
        usual = 2 * np.quantile(lines, 0.75) + 1e-4 * lines.max() + 1e-300
        weights = weights * usual / np.maximum(lines, usual)
    return weights


def estimate_noise(grid: Complex, known: Complex, channel: GridChannelEstimate, rounds: int = 3) -> Real:
    """The variance of y - h x in each data cell, the channel estimate's own error included.

    The residuals of the known cells give a level that is smooth in time times one that is smooth in
    frequency. That follows gain control and a radio's filter. Bursts that fall between the known cells
    show as more received power than signal and noise explain.

    Args:
        grid: The received cells [symbols, carriers].
        known: The sent value of each cell that `channel` was estimated from, and 0 elsewhere.
        channel: That estimate.
        rounds: How often to refine the two levels. Each round can lower them by 6 dB.
    """
    cells = np.nonzero(known)
    signal = np.abs(channel.gains) ** 2
    residuals = np.abs(grid[cells] - channel.gains[cells] * known[cells]) ** 2
    received = np.abs(grid) ** 2
    floor = float(signal.mean() / _MAX_SNR + 1e-12 * received.mean()) + 1e-200
    noise = np.full(grid.shape, residuals.sum() / max(1, len(residuals)) + floor)
    for axis in (0, 1) * rounds:
        # A squared residual over its variance has mean 1 and variance 1, like complex noise of variance 2.
        ratios = np.bincount(cells[axis], residuals / noise[cells], grid.shape[axis])
        level, _, _ = smooth(ratios / 2 + 0j, np.bincount(cells[axis], minlength=grid.shape[axis]) / 2)
        noise *= np.expand_dims(np.clip(level.real, 1 / _MAX_STEP, None), 1 - axis)
    noise = np.maximum(noise * (1 + channel.degrees_per_pilot) / (1 - channel.degrees_per_pilot), floor)
    return noise + _burst_power(received, signal + noise)


def _burst_power(received: Real, expected: Real) -> Real:
    """The excess of received over expected power, in every box where it is too large for chance."""
    ratios = received / expected
    limited, excess = np.minimum(ratios, _OUTLIER_RATIO), np.zeros(ratios.shape)
    usual = max(1.0, float(limited.mean()))
    for box in _BOXES:
        count = box[0] * box[1]
        hit = (
            circular_moving_mean(limited, *box)
            > usual * gamma_threshold(count, _BURST_FALSE_ALARM_RATE) / count
        )
        if hit.any():
            excess = np.maximum(excess, hit * (circular_moving_mean(ratios, *box) - usual))
    return excess * expected
