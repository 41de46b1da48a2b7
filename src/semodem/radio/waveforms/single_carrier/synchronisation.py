"""Timing and carrier recovery: samples the matched filter at the instants of one frame's symbols."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from semodem.radio.arrays import Complex, Indices, Mask
from semodem.radio.estimation import block_sums, limit_magnitude, peak_between
from semodem.radio.resampling import oscillator
from semodem.radio.stream import SampleStream
from semodem.radio.waveforms.single_carrier.acquisition import BIN_WIDTH
from semodem.radio.waveforms.single_carrier.frame import scrambler
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS, matched_filter

MAX_CLOCK_OFFSET = 200e-6
# How sharply the correlation falls off its peak, in symbols: 4 pi^2 times the mean square bandwidth.
_CURVATURE = 3.5
_COHERENT_SYMBOLS = 1024
_FREQUENCY_BLOCK = 8


@dataclass(frozen=True)
class Clock:
    """Symbol timing: symbol k peaks `delay + drift * k` symbol periods later than acquisition found."""

    delay: float = 0.0
    drift: float = 0.0


def last_sample(instant: float, length: int, samples_per_symbol: float) -> int:
    """How far a `Sampler` with these arguments reads in the stream."""
    return math.ceil(instant + (length * (1 + MAX_CLOCK_OFFSET) + 2 * TAIL_SYMBOLS) * samples_per_symbol)


class Sampler:
    """The matched filter's output for one frame, free of DC offset and of the coarse carrier offset.

    Args:
        stream: Holds the samples up to `last_sample`.
        instant: The peak of the first symbol, in samples.
        length: The frame's symbols.
        carrier_offset: In cycles a symbol.
        samples_per_symbol: Of the stream.
    """

    def __init__(
        self,
        stream: SampleStream,
        instant: float,
        length: int,
        carrier_offset: float,
        samples_per_symbol: float,
    ) -> None:
        self.carrier_offset = carrier_offset
        self._period = samples_per_symbol
        self._instant = instant
        self._first = math.floor(instant - 2 * TAIL_SYMBOLS * self._period)
        stop = last_sample(instant, length, samples_per_symbol)
        samples = stream.window_without_dc(self._first, stop, int(256 * self._period))
        self._samples = samples * oscillator(-carrier_offset / self._period, len(samples))
        self._stop = stream.available(stop)
        self._descrambler = scrambler(length).conj()

    def instant(self, positions: Indices, clock: Clock) -> np.ndarray:
        """Where the symbols at `positions` peak, in samples of the stream."""
        return self._instant + (positions * (1 + clock.drift) + clock.delay) * self._period

    def recorded(self, positions: Indices, clock: Clock) -> Mask:
        """Whether the stream lasted until these symbols."""
        return self.instant(positions, clock) < self._stop

    def symbols(self, positions: Indices, clock: Clock) -> Complex:
        """The matched filter's output at `positions` of the frame, descrambled."""
        instants = self.instant(positions, clock) - self._first
        return matched_filter(self._period).at(self._samples, instants) * self._descrambler[positions]

    def dc_offset(self, positions: Indices, clock: Clock) -> Complex:
        """What a DC offset of 1 in the stream would add to `symbols`."""
        cycles = self.carrier_offset * (self.instant(positions, clock) - self._first) / self._period
        return np.exp(-2j * np.pi * cycles) * self._descrambler[positions]


def residual_cfo(positions: Indices, gains: Complex) -> float:
    """Estimate the carrier frequency offset (CFO) that acquisition left, by the peak of a periodogram.

    Args:
        positions: Indices of known symbols [P].
        gains: The least-squares channel estimate at each [P].

    Returns:
        The offset in cycles a symbol, within one `BIN_WIDTH`.
    """
    sums = block_sums(positions // _FREQUENCY_BLOCK, gains)
    size = fft.next_fast_len(8 * len(sums))
    reach = math.ceil(BIN_WIDTH * _FREQUENCY_BLOCK * size)
    spectrum = np.abs(fft.fft(sums, size)[np.arange(-reach, reach + 1)])
    peak = int(spectrum.argmax())
    return (peak - reach + peak_between(spectrum[max(0, peak - 1) : peak + 2])) / (size * _FREQUENCY_BLOCK)


def search_drift(sampler: Sampler, positions: Indices, known: Complex, ceiling: float) -> Clock:
    """Coarse clock recovery: a grid search for the drift that correlates best with the known symbols.

    The grid is accurate to an eighth of a symbol at the frame's end.

    Args:
        sampler: The frame.
        positions: Indices of known symbols [P], ascending.
        known: Their values [P].
        ceiling: Received symbols are limited to this magnitude, so that interference cannot outweigh pilots.
    """
    last = int(positions[-1])
    # Drift hardly shows at the start, where most known symbols are.
    positions, known = positions[positions > last / 5], known[positions > last / 5]
    steps = round(4 * MAX_CLOCK_OFFSET * last)
    blocks = positions // _COHERENT_SYMBOLS
    counts = np.maximum(np.bincount(blocks), 1)

    def energy(clock: Clock) -> float:
        readings = limit_magnitude(sampler.symbols(positions, clock), ceiling) * known.conj()
        return float(np.sum(np.abs(block_sums(blocks, readings)) ** 2 / counts))

    return max((Clock(0.0, step / (4 * last)) for step in range(-steps, steps + 1)), key=energy)


def refine_clock(
    sampler: Sampler, clock: Clock, positions: Indices, expected: Complex, noise: float
) -> Clock:
    """Fine clock recovery: Newton steps on delay and drift, with an early-late timing error detector.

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
    basis = np.stack([np.ones(len(positions)), positions])
    # The prior keeps a short frame from finding a drift in its noise.
    prior = np.diag([noise / 2, noise / 2 / MAX_CLOCK_OFFSET**2])
    # A residual's minimum is half as sharp as a correlation's peak.
    hessian = (basis * energy * _CURVATURE * (1 - blend / 2)) @ basis.T + prior
    estimate = np.array([clock.delay, clock.drift])
    for _ in range(3):
        early, late = (
            sampler.symbols(positions, Clock(estimate[0] + by, estimate[1])) for by in (-0.02, 0.02)
        )
        gradient = ((expected - blend * (early + late) / 2).conj() * (late - early) / 0.04).real
        estimate += np.linalg.solve(hessian, basis @ gradient - prior @ estimate)
        estimate = estimate.clip([-1, -2 * MAX_CLOCK_OFFSET], [1, 2 * MAX_CLOCK_OFFSET])
    return Clock(*estimate.tolist())
