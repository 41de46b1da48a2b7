"""Channel estimation in time and frequency, from known cells alone.

The channel is modelled as a sum of a few separable terms, h(t, f) = sum_r a_r(t) u_r(f). A static channel
is one term however many echoes it has, and each path that fades on its own adds another. Every a_r and
u_r is a Wiener estimate with a bandwidth of its own, and the terms are fitted by alternating least squares.
So the estimate has only the degrees of freedom that the channel needs, which keeps its noise low.
"""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import block_sums
from semodem.waveforms.ofdm.numerology import Numerology
from semodem.waveforms.ofdm.periodogram import delay_profiles, delays
from semodem.waveforms.ofdm.smoothing import Smoothed, smooth

_SWEEPS = 2
# The noise variances that a term must explain: for each degree of freedom (Akaike's criterion), and in all.
_AIC_PENALTY = 2.0
_TERM_PENALTY = 8.0
# The residual is never taken to be smaller than this proportion of the signal's power.
_RESIDUAL_FLOOR = 1e-4
# The proportion of the estimation error that the smoothers leave as excess power, by simulation.
_EXCESS_POWER_RATIO = 0.5


@dataclass(frozen=True)
class GridChannelEstimate:
    """The channel state information (CSI) of a run of blocks.

    Attributes:
        gains: The complex gain of each cell [symbols, carriers].
        degrees_per_pilot: The degrees of freedom over the number of known cells. The estimation error adds
            about this proportion to the noise of a data cell, and the residual at a known cell lacks as much.
    """

    gains: Complex
    degrees_per_pilot: float


@dataclass
class _Term:
    """a(t) u(f), where u is smooth after `ramp`, the frequency response of the term's main delay."""

    ramp: Complex
    over_time: Complex
    over_frequency: Complex
    degrees: float = 0.0
    smoothness: tuple[int | None, int | None] = (None, None)


def estimate_channel(
    numerology: Numerology, grid: Complex, known: Complex, weights: Real, max_terms: int = 8
) -> GridChannelEstimate:
    """Fit terms one at a time, for as long as each explains more than it would of noise.

    Args:
        numerology: The profile's.
        grid: The received cells of whole blocks [symbols, carriers].
        known: The sent value of each known cell, of magnitude 1, and 0 elsewhere. It includes the pilots.
        weights: 1 over the noise variance of each cell, on any common scale.
        max_terms: What more terms would explain is left as noise.
    """
    fit = _Fit(numerology, grid, known, weights)
    while len(fit.terms) < max_terms and fit.add_term():
        for term in fit.terms * (_SWEEPS if 1 < len(fit.terms) < max_terms else 1):
            fit.update(term)
    gains = np.transpose([term.over_time for term in fit.terms]) @ [term.over_frequency for term in fit.terms]
    return GridChannelEstimate(gains * fit.bias_correction, fit.degrees_per_pilot)


class _Fit:
    """The terms so far, and what they leave of the least-squares gains at the known cells."""

    def __init__(self, numerology: Numerology, grid: Complex, known: Complex, weights: Real) -> None:
        self.terms: list[_Term] = []
        self._numerology = numerology
        self._known = known
        self._cells: tuple[Indices, ...] = np.nonzero(known)
        self._residual = grid[self._cells] / known[self._cells]
        self._weights = weights[self._cells]
        self._total = self._error()

    @property
    def degrees_per_pilot(self) -> float:
        return min(0.7, sum(term.degrees for term in self.terms) / max(1, len(self._residual)))

    @property
    def bias_correction(self) -> float:
        """The factor that takes the fitted noise out of the gains' power, so that y / h is unbiased."""
        fitted_noise = self.degrees_per_pilot * self._noise() * len(self._residual)
        return max(0.5, 1 - _EXCESS_POWER_RATIO * fitted_noise / max(self._total - self._error(), 1e-300))

    def add_term(self) -> bool:
        """Start a term at the residual's strongest delay. The first is always kept."""
        numerology, before, residual = self._numerology, self._error(), self._residual.copy()
        remainder = np.zeros(self._known.shape, complex)
        remainder[self._cells] = residual * np.sqrt(self._weights) * self._known[self._cells]
        delay = delays(numerology)[delay_profiles(numerology, remainder).sum(axis=0).argmax()]
        ramp = np.exp(-2j * np.pi * delay * numerology.bins / numerology.fft_size)
        term = _Term(ramp, np.zeros(len(remainder), complex), ramp)
        self.terms.append(term)
        for _ in range(_SWEEPS):
            self.update(term)
        gain = (before - self._error()) / self._noise()
        if len(self.terms) == 1 or gain > _AIC_PENALTY * term.degrees + _TERM_PENALTY:
            return True
        self.terms.pop()
        self._residual = residual
        return False

    def update(self, term: _Term) -> None:
        """Estimate a(t) given u(f), then u(f) given a(t), with the other terms fixed."""
        symbols, carriers = self._cells
        precision = self._weights / self._noise()
        target = self._residual + term.over_time[symbols] * term.over_frequency[carriers]

        def solve(axis: int, regressor: Complex) -> Smoothed:
            index, count = self._cells[axis], self._known.shape[axis]
            weighted = block_sums(index, precision * regressor.conj() * target, count)
            total = np.bincount(index, precision * np.abs(regressor) ** 2, count).astype(float)
            return smooth(weighted, total, term.smoothness[axis])

        time = solve(0, term.over_frequency[carriers])
        frequency = solve(1, time.values[symbols] * term.ramp[carriers])
        term.over_time, term.over_frequency = time.values, frequency.values * term.ramp
        term.degrees, term.smoothness = (
            time.degrees + frequency.degrees - 1,
            (time.smoothness, frequency.smoothness),
        )
        self._residual = target - term.over_time[symbols] * term.over_frequency[carriers]

    def _error(self) -> float:
        return float(self._weights @ np.abs(self._residual) ** 2)

    def _noise(self) -> float:
        return (
            max(self._error(), _RESIDUAL_FLOOR * self._total, 1e-300)
            / max(1, len(self._residual))
            / (1 - self.degrees_per_pilot)
        )
