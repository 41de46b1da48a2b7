"""Clock recovery: the delay and the drift of a frame's symbols, from the known ones."""

from dataclasses import replace

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import limit_magnitude
from semodem.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS
from semodem.waveforms.single_carrier.synchronisation import MAX_CLOCK_OFFSET, Clock, Sampler

# How sharply the correlation falls off its peak, in symbols: 4 pi^2 times the mean square bandwidth.
_CURVATURE = 3.5
_COHERENT_SYMBOLS = 1024
_CONVERGENCE_SYMBOLS = 0.01


def drift_grid(last: int, reach: float) -> list[Clock]:
    """Clocks with a drift of up to `reach`, one of which is within an eighth of a symbol at symbol `last`.

    They all agree with acquisition in the middle of the preamble.
    """
    steps = round(4 * reach * last)
    drifts = (step / (4 * last) for step in range(-steps, steps + 1))
    return [Clock(-drift * PREAMBLE_SYMBOLS / 2, drift) for drift in drifts]


def raw_gains_at(
    sampler: Sampler, clocks: list[Clock], positions: Indices, known: Complex, ceiling: float
) -> Complex:
    """Least-squares channel estimates under each clock [clocks, P].

    Args:
        sampler: The frame.
        clocks: The hypotheses, without slips.
        positions: Indices of known symbols [P], ascending.
        known: Their values [P].
        ceiling: Received symbols are limited to this magnitude, so that interference cannot outweigh pilots.
    """
    times = np.concatenate([clock.times(positions) for clock in clocks])
    filtered = limit_magnitude(sampler.filtered(times), ceiling).reshape(len(clocks), -1)
    return filtered * (sampler.rotation(positions, Clock()) * known.conj())


def coherent_energy(positions: Indices, raw_gains: Complex, span: int = _COHERENT_SYMBOLS) -> Real:
    """The energy in `raw_gains` [..., P] that a gain explains which is constant for `span` symbols."""
    _, starts, counts = np.unique(positions // span, return_index=True, return_counts=True)
    energy: Real = np.sum(np.abs(np.add.reduceat(raw_gains, starts, axis=-1)) ** 2 / counts, axis=-1)
    return energy


def refine_clock(
    sampler: Sampler, clock: Clock, positions: Indices, expected: Complex, noise: float
) -> Clock:
    """Fine clock recovery: Newton steps on delay, drift and slips, with an early-late timing error detector.

    Args:
        sampler: The frame.
        clock: Where to start.
        positions: Indices of known symbols [P].
        expected: Those symbols times the channel estimate [P].
        noise: The noise variance of one symbol.
    """
    energy = np.abs(expected) ** 2
    # Blend two detectors: ISI disturbs a correlation at high SNR, and noise a residual at low SNR.
    blend = energy / (energy + noise)
    basis = np.stack([np.ones(len(positions)), positions, *(positions >= s.position for s in clock.slips)])
    # The prior keeps a short frame from finding a drift in its noise.
    spread = np.array([1, MAX_CLOCK_OFFSET, *[1] * len(clock.slips)])
    prior = np.diag(noise / 2 / spread**2)
    # A residual's minimum is half as sharp as a correlation's peak.
    hessian = (basis * energy * _CURVATURE * (1 - blend / 2)) @ basis.T + prior
    times, rotation = clock.times(positions), sampler.rotation(positions, clock)
    change = np.zeros(len(basis))
    for _ in range(8):
        early, late = (sampler.filtered(times + change @ basis + by) * rotation for by in (-0.02, 0.02))
        gradient = ((expected - blend * (early + late) / 2).conj() * (late - early) / 0.04).real
        step = np.linalg.solve(hessian, basis @ gradient - prior @ change)
        change = (change + step).clip(-2 * spread, 2 * spread)
        if np.abs(step @ basis).max(initial=0) < _CONVERGENCE_SYMBOLS:
            break
    delay, drift, *jumps = change.tolist()
    slips = tuple(replace(slip, delay=slip.delay + by) for slip, by in zip(clock.slips, jumps, strict=True))
    return Clock(clock.delay + delay, clock.drift + drift, slips)


def timing_fits(sampler: Sampler, clock: Clock, positions: Indices, expected: Complex) -> bool:
    """A chi-squared test that the timing error has a mean of zero in every stretch of 1,024 symbols.

    The arguments are those of `refine_clock`.
    """
    early, late = (sampler.symbols(positions, replace(clock, delay=clock.delay + by)) for by in (-0.1, 0.1))
    errors = (expected.conj() * (late - early)).real
    sums = np.bincount(positions // _COHERENT_SYMBOLS, errors)
    variance = np.mean(errors**2) * len(errors) / len(sums)
    return bool(np.sum(sums**2) <= variance * (len(sums) + 2 * np.sqrt(2 * len(sums))))
