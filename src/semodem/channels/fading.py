"""Fading processes as sums of sinusoids, with Clarke's or a Gaussian Doppler spectrum."""

import math
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.support.numerics.distributions import normal_quantile

_SCATTERERS = 32
# The gain is computed once in this many cycles of the fastest sinusoid, and interpolated in between.
_KNOT_CYCLES = 0.005
_LONGEST_STEP = 1 << 16


@dataclass(frozen=True)
class Fading:
    """A complex gain: the sum of `amplitudes` times exp(2 pi j `shifts` n). Shifts are cycles per sample."""

    amplitudes: Complex
    shifts: Real

    @staticmethod
    def clarke(doppler: float, k_factor: float, generator: np.random.Generator) -> "Fading":
        """Equal paths from all directions beside a steady one, of mean power 1 in all.

        Args:
            doppler: The largest Doppler shift, in cycles per sample.
            k_factor: The steady path's power over the others'; 0 gives Rayleigh fading.
            generator: Draws the directions and the phases.
        """
        shifts = doppler * np.cos(np.pi * _stratified(generator))
        amplitudes = np.append(_random_phasors(generator), math.sqrt(k_factor)) / math.sqrt(1 + k_factor)
        return Fading(amplitudes, np.append(shifts, 0.0))

    @staticmethod
    def gaussian(spread: float, generator: np.random.Generator) -> "Fading":
        """Rayleigh fading of mean power 1, with a Gaussian Doppler power spectrum of 2 sigma = `spread`."""
        return Fading(_random_phasors(generator), spread / 2 * normal_quantile(_stratified(generator)))

    def gains(self, first: int, count: int) -> Complex:
        """The gain at `count` samples from index `first` on."""
        fastest = np.abs(self.shifts).max()
        step = int(min(_LONGEST_STEP, _KNOT_CYCLES / fastest + 1)) if fastest else _LONGEST_STEP
        knots = np.arange(first, first + count + step, step)
        values = np.exp(2j * np.pi * knots[:, None] * self.shifts) @ self.amplitudes
        return np.interp(first + np.arange(count), knots, values)


def _stratified(generator: np.random.Generator) -> Real:
    """One uniform draw from each of `_SCATTERERS` equal parts of 0 to 1, so that the spectrum has no gaps."""
    return (np.arange(_SCATTERERS) + generator.random(_SCATTERERS)) / _SCATTERERS


def _random_phasors(generator: np.random.Generator) -> Complex:
    return np.exp(2j * np.pi * generator.random(_SCATTERERS)) / math.sqrt(_SCATTERERS)
