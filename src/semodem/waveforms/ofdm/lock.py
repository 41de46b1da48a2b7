"""What acquisition finds in one window, and whether two such findings agree."""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Real
from semodem.waveforms.ofdm.demodulation import Timing
from semodem.waveforms.ofdm.motion import MAX_MOTION
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.synchronisation import CLOCK_UNCERTAINTY

MAX_CARRIER_STEP = 4
"""How far the carrier is expected to move from one window to the next at most, in subcarrier spacings."""
_STRONG_SCORE = 9.0


@dataclass(frozen=True)
class Lock:
    """The signal in one window.

    Attributes:
        numerology: The profile's.
        blocks: The window's length.
        instant: Where its first block starts on the strongest path, in baseband samples.
        drift: The sample clock offset.
        cfo: The carrier frequency offset at its centre, in cycles per sample.
        chirp: The change of that offset per sample.
        mirrored: Whether the spectrum is inverted.
        score: That of the pilots, which is about `blocks` for noise.
        certain: Whether the pilots are too strong to be chance.
    """

    numerology: Numerology
    blocks: int
    instant: float
    drift: float
    cfo: float
    chirp: float
    mirrored: bool
    score: float
    certain: bool

    def instant_of(self, block: float) -> float:
        """Where a block starts, counted from the window's first."""
        return self.instant + block * self.numerology.block_samples * (1 + self.drift)

    @property
    def centre(self) -> float:
        """In baseband samples."""
        return self.instant_of(self.blocks / 2)

    @property
    def end(self) -> float:
        """In baseband samples."""
        return self.instant_of(self.blocks)

    @property
    def strong(self) -> bool:
        """Whether single blocks of such a signal would lock."""
        return self.score > _STRONG_SCORE * self.blocks

    @property
    def timing(self) -> Timing:
        """That of the window's symbols."""
        cfos = swept(self.numerology, self.cfo, self.chirp, self.blocks * BLOCK)
        return Timing(self.instant, self.drift, cfos, self.mirrored)

    def blocks_to(self, other: "Lock") -> int:
        """The nearest whole number of blocks from this window's start to that of `other`."""
        return round((other.instant - self.instant) / (self.instant_of(1) - self.instant))

    def in_step(self, other: "Lock", cfo_tolerance: float = 0.2) -> bool:
        """Whether no samples slipped in between, and the carrier kept its course within so many spacings."""
        numerology, distance = self.numerology, other.centre - self.centre
        blocks = self.blocks_to(other) + (other.blocks - self.blocks) / 2
        slip = distance - blocks * numerology.block_samples * (1 + (self.drift + other.drift) / 2)
        step = other.cfo - self.cfo - distance * (self.chirp + other.chirp) / 2
        if numerology.acoustic_carrier:
            return abs(slip) <= numerology.path_jump + MAX_MOTION * abs(distance)
        return (
            self.mirrored == other.mirrored
            and abs(slip) <= numerology.path_jump + CLOCK_UNCERTAINTY * abs(distance)
            and abs(step) * numerology.fft_size <= cfo_tolerance
        )


def swept(numerology: Numerology, cfo: float, chirp: float, length: int) -> Real:
    """The carrier offset of each of `length` symbols, where `cfo` is that of the middle."""
    return cfo + chirp * numerology.symbol_samples * (np.arange(length) - (length - 1) / 2)
