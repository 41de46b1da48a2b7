"""Follows a microphone that moves, by tracking the strongest path from symbol to symbol.

Through the air, a path that grows by one sample also turns the carrier by a fixed angle. So the delay gives
the course roughly, and the phase then gives it finely.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.resampling import phasors
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.demodulation import Timing
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology, pilot_grid
from semodem.waveforms.ofdm.periodogram import delay_profiles
from semodem.waveforms.ofdm.smoothing import smooth

MAX_MOTION = 1.5e-3
"""The highest speed that is followed, over that of sound: about 50 cm/s."""

# Delays are tracked in these steps, in samples, and a symbol pays this for the square of its steps.
_STEP, _STEP_COST = 0.25, 0.15
# A path that stays within so many samples is still.
_STILL = 0.4
# A course is believed if it concentrates the pilots' energy by this factor.
_LEAST_GAIN = 1.2
# The variances of a symbol's delay in samples, and of its phase in cycles.
_DELAY_VARIANCE, _PHASE_VARIANCE = 0.15**2, 0.03**2


def follow_motion(numerology: Numerology, cells: Callable[[Timing], Complex], still: Timing) -> Timing:
    """Bend a timing to the course of the strongest path, if that moves.

    Args:
        numerology: The profile's, with an acoustic carrier and dense pilots.
        cells: Demodulates whole blocks with a timing [symbols, carriers].
        still: The timing so far.
    """
    grid, timing, period = cells(still), still, numerology.symbol_samples
    pilots, before = pilot_grid(numerology, len(grid) // BLOCK).conj(), _concentration(numerology, grid)
    # The first pass suffers intercarrier interference where the motion is fastest.
    for _ in range(2):
        delays = _smoothed(_STEP * _follow(numerology, grid * pilots), _DELAY_VARIANCE)
        if timing is still and np.ptp(delays) < _STILL:
            return still
        rates = timing.drift + timing.wander + np.gradient(delays) / period
        cfo = -numerology.acoustic_carrier * rates
        timing = replace(timing, drift=float(rates.mean()), wander=rates - rates.mean(), cfo=cfo)
        grid = cells(timing)

    responses = _responses(numerology, grid * pilots)
    # One symbol's pilots confuse delays a twelfth of a symbol apart. Successive symbols tell them apart.
    strongest = np.sum(np.abs(responses) ** 2, axis=0).argmax()
    aliases = _STEP * strongest + numerology.fft_size / BLOCK * np.arange(BLOCK)
    series = (grid * pilots) @ phasors(numerology.bins[:, None] * aliases / numerology.fft_size)
    turns = series[1:] * series[:-1].conj()
    steps = np.angle(turns[:, turns.real.sum(axis=0).argmax()]) / (2 * np.pi)
    cycles = _smoothed(np.append(0, np.cumsum(steps)), _PHASE_VARIANCE)
    timing = replace(timing, cfo=timing.cfo + np.gradient(cycles) / period)
    return timing if _concentration(numerology, cells(timing)) > _LEAST_GAIN * before else still


def _concentration(numerology: Numerology, grid: Complex) -> float:
    return float(delay_profiles(numerology, grid).mean(axis=0).max())


def _smoothed(values: Real, variance: float) -> Real:
    precision = np.full(len(values), 0.5 / variance)
    return smooth(precision * values + 0j, precision).values.real


def _responses(numerology: Numerology, raw_gains: Complex) -> Complex:
    """Each symbol's impulse response [symbols, delays], which repeats after a twelfth of a symbol."""
    comb = raw_gains.reshape(len(raw_gains), -1, BLOCK).sum(axis=2)
    comb /= np.linalg.norm(comb, axis=1, keepdims=True) + 1e-150
    return fft.fft(comb.conj(), round(numerology.fft_size / BLOCK / _STEP)).conj()


def _follow(numerology: Numerology, raw_gains: Complex) -> Indices:
    """The Viterbi algorithm over the delays: the strongest path in each symbol, in steps from the last."""
    powers = np.abs(_responses(numerology, raw_gains)) ** 2
    reach, count = round(MAX_MOTION * numerology.symbol_samples / _STEP), powers.shape[1]
    moves = np.arange(-reach, reach + 1)
    origins, totals, choices = (np.arange(count) - moves[:, None]) % count, powers[0], []
    for power in powers[1:]:
        options = totals[origins] - _STEP_COST * moves[:, None] ** 2
        choices.append(moves[options.argmax(axis=0)])
        totals = options.max(axis=0) + power
    path = [last := int(totals.argmax())]
    for choice in reversed(choices):
        path.append(path[-1] - int(choice[path[-1] % count]))
    return np.array(path[::-1]) - last
