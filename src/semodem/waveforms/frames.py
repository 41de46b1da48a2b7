"""What a waveform's transmitter and receiver give back."""

from collections.abc import Callable
from dataclasses import dataclass

from semodem.dsp.arrays import Complex, Real, Samples

MAX_METADATA_BYTES = 255
ERASED_DB = -300.0
"""The SNR that marks a symbol as erased."""


@dataclass(frozen=True)
class Burst:
    """One transmitted frame, or the Morse identification, which has no payload.

    Attributes:
        samples: [N] at the waveform's sample rate.
        payload_symbols: The symbols that the caller gave.
        overhead_symbols: The rest of the airtime, in symbols: pilots, header, guard times and filter tails.
        content: What the payload holds, in words, for a recording's annotation.
    """

    samples: Samples
    payload_symbols: int
    overhead_symbols: int
    content: str = ""


@dataclass
class Airtime:
    """The totals of some bursts."""

    frames: int = 0
    samples: int = 0
    payload_symbols: int = 0
    overhead_symbols: int = 0

    def add(self, burst: Burst) -> None:
        """Count one more."""
        self.frames += burst.payload_symbols > 0
        self.samples += len(burst.samples)
        self.payload_symbols += burst.payload_symbols
        self.overhead_symbols += burst.overhead_symbols

    @property
    def overhead_proportion(self) -> float:
        """The part of the airtime that is not payload, from 0 to 1."""
        return self.overhead_symbols / (self.payload_symbols + self.overhead_symbols)


@dataclass(frozen=True)
class DecodedFrame:
    """A frame whose header passed its CRC.

    Attributes:
        start: The index of its first sample in the stream.
        metadata: The header metadata, as sent.
        symbols: The zero-forcing equalised payload [S].
        symbol_snr_db: The Es/N0 of each symbol [S], or `ERASED_DB` for one that did not arrive.
        snr_db: The mean SNR of the channel, in the waveform's bandwidth.
        power: The mean power of the wanted signal in one sample.
        carrier_offset: The carrier frequency offset (CFO), as a fraction of the waveform's bandwidth.
        clock_ppm: The sample clock offset; positive where the receiver takes too many samples.
        processing_gain_db: How far the mean Es/N0 of the symbols lies above `snr_db`, as after repetition.
        cut: Whether the stream ended inside it. With repetition, that need not erase any symbol.
        duration: The samples that it lasts, or 0 if the waveform does not say.
        payload_duration: Likewise, the samples over which its payload is spread.
        drift_hz_per_second: How fast the carrier rose on average, or 0 if the waveform does not say.
        mirrored: Whether the spectrum was inverted: the other sideband, or I and Q swapped.
        checksum: The sender's, of the metadata and the payload, by which a repeat is known. May be empty.
    """

    start: int
    metadata: bytes
    symbols: Complex
    symbol_snr_db: Real
    snr_db: float
    power: float
    carrier_offset: float = 0.0
    clock_ppm: float = 0.0
    processing_gain_db: float = 0.0
    cut: bool = False
    duration: float = 0.0
    payload_duration: float = 0.0
    drift_hz_per_second: float = 0.0
    mirrored: bool = False
    checksum: bytes = b""


@dataclass(frozen=True)
class FrameError:
    """A frame that was detected at sample `start` but not decoded. `reason` completes "The frame ..."."""

    start: int
    reason: str


@dataclass(frozen=True)
class FrameProgress:
    """The state of a receiver that is locked to a frame which has not ended yet.

    Attributes:
        snr_db: The SNR of the latest stretch, in the waveform's bandwidth; None if the signal faded out.
        carrier_offset_hz: Positive where the signal lies above its nominal frequency.
        elapsed: The proportion of the frame that has passed, or None until its header is decoded.
        snapshot: Demodulates what has arrived so far, with the rest erased. None until the header is decoded.
    """

    snr_db: float | None
    carrier_offset_hz: float
    elapsed: float | None = None
    snapshot: Callable[[], DecodedFrame | FrameError] | None = None


@dataclass(frozen=True)
class Sighting:
    """A signal that gave no frame: its rough SNR, how long it lasted, and the detector's score."""

    snr_db: float
    seconds: float
    score: float


@dataclass(frozen=True)
class LockLost:
    """The receiver is not locked to any frame."""
