"""Turning the samples of one frame into symbols, and finding the clock and carrier that do it best."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from semodem.radio.filtering import oscillator
from semodem.radio.stream import SampleStream
from semodem.radio.waveform import Complex, Indices, Mask
from semodem.radio.waveforms.single_carrier.frame import scrambler
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS, matched_filter
from semodem.radio.waveforms.single_carrier.search import BIN_WIDTH, peak_between

MAX_CLOCK_OFFSET = 200e-6
# How sharply the correlation falls off its peak, in symbols: 4 pi^2 times the mean square bandwidth.
_CURVATURE = 3.5
_COHERENT_SYMBOLS = 1024
_FREQUENCY_BLOCK = 8


@dataclass(frozen=True)
class Clock:
    """Symbol k peaks `delay + drift * k` symbols later than the preamble search expected."""

    delay: float = 0.0
    drift: float = 0.0


class Sampler:
    """The `length` symbols from sample `instant` on, with `carrier_offset` turns a symbol taken out."""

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
        stop = math.ceil(instant + (length * (1 + MAX_CLOCK_OFFSET) + 2 * TAIL_SYMBOLS) * self._period)
        samples = stream.centred_window(self._first, stop, int(256 * self._period))
        self._samples = samples * oscillator(-carrier_offset / self._period, len(samples))
        self._stop = stream.available(stop)
        self._descrambler = scrambler(length).conj()

    def instant(self, positions: Indices, clock: Clock) -> np.ndarray:
        """Where symbols peak, in samples of the stream."""
        return self._instant + (positions * (1 + clock.drift) + clock.delay) * self._period

    def recorded(self, positions: Indices, clock: Clock) -> Mask:
        """Whether the stream lasted until these symbols."""
        return self.instant(positions, clock) < self._stop

    def symbols(self, positions: Indices, clock: Clock) -> Complex:
        """The matched filter's output at `positions` of the frame, descrambled."""
        instants = self.instant(positions, clock) - self._first
        return matched_filter(self._period).at(self._samples, instants) * self._descrambler[positions]

    def constant_offset(self, positions: Indices, clock: Clock) -> Complex:
        """What a constant 1 in the stream would add to `symbols`."""
        turns = self.carrier_offset * (self.instant(positions, clock) - self._first) / self._period
        return np.exp(-2j * np.pi * turns) * self._descrambler[positions]


def residual_offset(positions: Indices, gains: Complex) -> float:
    """The carrier offset, in turns a symbol and within a search bin, left in noisy readings of the gain."""
    sums = block_sums(positions // _FREQUENCY_BLOCK, gains)
    size = fft.next_fast_len(8 * len(sums))
    reach = math.ceil(BIN_WIDTH * _FREQUENCY_BLOCK * size)
    spectrum = np.abs(fft.fft(sums, size)[np.arange(-reach, reach + 1)])
    peak = int(spectrum.argmax())
    return (peak - reach + peak_between(spectrum[max(0, peak - 1) : peak + 2])) / (size * _FREQUENCY_BLOCK)


def search_drift(sampler: Sampler, positions: Indices, known: Complex, ceiling: float) -> Clock:
    """The clock that gathers most energy from `known` symbols, to an eighth of a symbol at the frame's end.

    Readings are limited to the magnitude `ceiling`, so that interference cannot outvote the pilots.
    """
    last = int(positions[-1])
    # Drift hardly shows at the start, where most known symbols are.
    positions, known = positions[positions > last / 5], known[positions > last / 5]
    steps = round(4 * MAX_CLOCK_OFFSET * last)
    blocks = positions // _COHERENT_SYMBOLS
    counts = np.maximum(np.bincount(blocks), 1)

    def energy(clock: Clock) -> float:
        readings = limited(sampler.symbols(positions, clock), ceiling) * known.conj()
        return float(np.sum(np.abs(block_sums(blocks, readings)) ** 2 / counts))

    return max((Clock(0.0, step / (4 * last)) for step in range(-steps, steps + 1)), key=energy)


def refine_clock(
    sampler: Sampler, clock: Clock, positions: Indices, expected: Complex, noise: float
) -> Clock:
    """Newton steps towards the clock at which the symbols at `positions` are nearest to `expected`."""
    energy = np.abs(expected) ** 2
    # Unknown neighbours disturb a correlation at high SNR, and noise disturbs a residual at low SNR.
    blend = energy / (energy + noise)
    basis = np.stack([np.ones(len(positions)), positions])
    # What is known beforehand keeps a short frame from finding a drift in its noise.
    prior = np.diag([noise / 2, noise / 2 / MAX_CLOCK_OFFSET**2])
    # A residual's minimum is half as sharp as a correlation's peak.
    hessian = (basis * energy * _CURVATURE * (1 - blend / 2)) @ basis.T + prior
    estimate = np.array([clock.delay, clock.drift])
    for _ in range(3):
        early, late = (
            sampler.symbols(positions, Clock(estimate[0] + by, estimate[1])) for by in (-0.02, 0.02)
        )
        pull = ((expected - blend * (early + late) / 2).conj() * (late - early) / 0.04).real
        estimate += np.linalg.solve(hessian, basis @ pull - prior @ estimate)
        estimate = estimate.clip([-1, -2 * MAX_CLOCK_OFFSET], [1, 2 * MAX_CLOCK_OFFSET])
    return Clock(*estimate.tolist())


def limited(values: Complex, ceiling: float) -> Complex:
    return values * (ceiling / np.maximum(np.abs(values), ceiling))


def block_sums(blocks: Indices, values: Complex, count: int = 0) -> Complex:
    return np.bincount(blocks, values.real, count) + 1j * np.bincount(blocks, values.imag, count)
