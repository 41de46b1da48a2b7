"""Samples the matched filter at the instants of one frame's symbols."""

import math
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Mask, Real
from semodem.dsp.resampling import oscillator
from semodem.dsp.stream import SampleStream
from semodem.waveforms.single_carrier.correlation import Tuning
from semodem.waveforms.single_carrier.pulse import TAIL_SYMBOLS, matched_filter

MAX_CLOCK_OFFSET = 200e-6
"""What is expected of two crystals."""
MAX_RATE_ERROR = 2500e-6
"""What is searched if that fails, as when a sample rate was given in round figures."""
MAX_SLIP_SYMBOLS = 64
"""Frames without a key have the same pilots, so a longer jump could too easily end in another frame."""


@dataclass(frozen=True)
class Slip:
    """Dropped or repeated samples: from symbol `position` on, symbols come `delay` periods later.

    `phase` is the step in the carrier's phase there, in radians.
    """

    position: int
    delay: float
    phase: float


@dataclass(frozen=True)
class Clock:
    """Symbol timing: symbol k peaks `delay + drift * k` symbol periods later than acquisition found."""

    delay: float = 0.0
    drift: float = 0.0
    slips: tuple[Slip, ...] = ()

    def times(self, positions: Indices) -> Real:
        """When the symbols at `positions` peak, in symbol periods."""
        times = positions * (1 + self.drift) + self.delay
        for slip in self.slips:
            times += slip.delay * (positions >= slip.position)
        return times


def last_sample(instant: float, length: int, samples_per_symbol: float) -> int:
    """How far a `Sampler` with these arguments reads in the stream."""
    symbols = length * (1 + MAX_RATE_ERROR) + 2 * TAIL_SYMBOLS + MAX_SLIP_SYMBOLS
    return math.ceil(instant + symbols * samples_per_symbol)


class Sampler:
    """The matched filter's output for one frame, free of DC offset and of the coarse carrier offset.

    Args:
        stream: Holds the samples up to `last_sample`.
        instant: The peak of the first symbol, in samples.
        scrambling: The quarter turn of each of the frame's symbols [length].
        tuning: The carrier to remove.
        samples_per_symbol: Of the stream. It is kept as `period`.
    """

    def __init__(
        self,
        stream: SampleStream,
        instant: float,
        scrambling: Complex,
        tuning: Tuning,
        samples_per_symbol: float,
    ) -> None:
        self.tuning = tuning
        self.period = samples_per_symbol
        first = math.floor(instant - 2 * TAIL_SYMBOLS * self.period)
        stop = last_sample(instant, len(scrambling), samples_per_symbol)
        self._samples = stream.window_without_dc(first, stop, int(256 * self.period))
        self._samples *= oscillator(-tuning.offset / self.period, stop - first)
        if tuning.mirrored:
            np.conjugate(self._samples, out=self._samples)
        self._origin, self._stop = instant - first, stream.available(stop) - first
        self._descrambler = scrambling.conj()

    def remove_phase(self, phases: Real) -> None:
        """Turn every symbol that is read from now on back by its entry of `phases` [length], in radians."""
        self._descrambler = self._descrambler * np.exp(-1j * phases)

    def recorded(self, positions: Indices, clock: Clock) -> Mask:
        """Whether the stream lasted until these symbols."""
        return self._origin + clock.times(positions) * self.period < self._stop

    def filtered(self, times: Real) -> Complex:
        """The matched filter's output at `times`, in symbol periods from the first symbol."""
        return matched_filter(self.period).at(self._samples, self._origin + times * self.period)

    def rotation(self, positions: Indices, clock: Clock) -> Complex:
        """What `symbols` multiplies the matched filter's output by."""
        rotation = self._descrambler[positions]
        for slip in clock.slips:
            rotation[positions >= slip.position] *= np.exp(-1j * slip.phase)
        return rotation

    def symbols(self, positions: Indices, clock: Clock) -> Complex:
        """The matched filter's output at `positions` of the frame, descrambled."""
        return self.filtered(clock.times(positions)) * self.rotation(positions, clock)

    def dc_offset(self, clock: Clock) -> Complex:
        """What a DC offset in the stream would add to every symbol [length], up to a common factor."""
        positions = np.arange(len(self._descrambler))
        offset = -self.tuning.offset if self.tuning.mirrored else self.tuning.offset
        dc = oscillator(-offset * (1 + clock.drift), len(positions)) * self.rotation(positions, clock)
        for slip in clock.slips:
            dc[slip.position :] *= np.exp(-2j * np.pi * offset * slip.delay)
        return dc
