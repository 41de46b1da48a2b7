"""The interface of a waveform, so that no other code needs to know which one is in use."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

from semodem.dsp.arrays import Complex, Samples
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB
from semodem.waveforms.frames import (
    MAX_METADATA_BYTES,
    Burst,
    DecodedFrame,
    FrameError,
    FrameProgress,
    LockLost,
    Sighting,
)

MAX_SAMPLE_RATE = 1e12
DEFAULT_IQ_RATE = 2e6

Event = DecodedFrame | FrameError | FrameProgress | LockLost


@dataclass(frozen=True)
class SendDefaults:
    """What a sender assumes where the user says nothing: an SNR range in dB, and an image's airtime."""

    snr_range_db: tuple[float, float]
    seconds: float


class Waveform(ABC):
    """A way to carry frames in samples.

    Args:
        sample_rate: In hertz; None for the waveform's default.
        samples_per_symbol: The sample rate over the bandwidth; None for the waveform's default.
    """

    audio: ClassVar[bool] = False
    """Whether the samples are real audio rather than complex I/Q."""
    max_payload_symbols: ClassVar[int]
    """The most that one frame carries."""
    defaults: ClassVar[SendDefaults | None] = None
    threshold_margin_db: ClassVar[float] = 0
    """Receiver losses that `symbol_snr_db` leaves out. A model with a threshold plans this much lower."""
    highest_measured_snr_db: ClassVar[float] = 35
    """Above this, a measured SNR is only a lower bound: the signal's own distortion counts as noise."""

    def __init__(self, sample_rate: float | None = None, samples_per_symbol: float | None = None) -> None:
        self.sample_rate = DEFAULT_IQ_RATE if sample_rate is None else sample_rate
        self.samples_per_symbol = 4 if samples_per_symbol is None else samples_per_symbol
        check_sample_rate(self.sample_rate)

    @property
    def bandwidth(self) -> float:
        """The band that an SNR refers to, in hertz. For a single carrier it is the symbol rate."""
        return self.sample_rate / self.samples_per_symbol

    @property
    def occupied_bandwidth(self) -> float:
        """The part of that band which the signal fills, in hertz."""
        return self.bandwidth

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency of that band, in hertz."""
        return -self.bandwidth / 2, self.bandwidth / 2

    def symbol_snr_db(self, snr_db: float) -> float:
        """The Es/N0 of the AWGN channel that the payload in effect sees, at a channel SNR of `snr_db`."""
        return snr_db

    def uncertainty_db(self, snr_db: float) -> float:
        """How far one reception may fall below `symbol_snr_db`."""
        return 0.0

    def plan_centi_db(self, snr_db: float, has_threshold: bool) -> int:
        """The Es/N0 in hundredths of a dB that a model plans for, where the sender expects `snr_db`."""
        return round(100 * self.symbol_snr_db(snr_db - has_threshold * self.threshold_margin_db))

    def planned_snr_db(self, centi_db: int, has_threshold: bool) -> float:
        """The inverse of `plan_centi_db`: the roundest SNR that gives this plan."""
        plan = partial(self.plan_centi_db, has_threshold=has_threshold)
        for steps_per_db in (1, 10, 100):
            steps = range(-round(MAX_SNR_DB) * steps_per_db, round(MAX_SNR_DB) * steps_per_db + 1)
            index = bisect_left(
                steps, centi_db, hi=len(steps) - 1, key=lambda step: plan(step / steps_per_db)
            )
            if plan(snr_db := steps[index] / steps_per_db) == centi_db:
                break
        return snr_db

    def planned_for(self, lowest_snr_db: float, highest_snr_db: float) -> Self:
        """This waveform, set up to send to receivers within a range of SNRs."""
        return self

    @abstractmethod
    def frame_samples(self, metadata_bytes: int, payload_symbols: int, snr_db: float) -> int:
        """The length of the burst that `modulate` would give."""

    @abstractmethod
    def modulate(self, metadata: bytes, payload: Complex, snr_db: float) -> Burst:
        """Build one frame.

        Args:
            metadata: Up to `MAX_METADATA_BYTES`, which the header carries under FEC and a CRC.
            payload: Symbols [S] of mean power 1.
            snr_db: The lowest channel SNR that the frame is planned for. It sets the header's protection.
        """

    @abstractmethod
    def find_frames(self, stream: SampleStream) -> Iterator[Wait | Event]:
        """The receiver: yields each frame of `stream` in order, and returns when the stream has ended.

        It waits for samples with `yield from stream.wait(stop)`, and releases those it has done with.
        """

    def survey(self, samples: Samples) -> Sighting | None:
        """Look for any sign of this waveform in samples [N] that gave no frame, if there is a way to."""
        return None

    def check_frame(self, metadata_bytes: int, payload_symbols: int) -> None:
        """Refuse a frame that is empty or too large."""
        if metadata_bytes > MAX_METADATA_BYTES or not 0 < payload_symbols <= self.max_payload_symbols:
            raise SemodemError(
                f"A frame cannot hold {payload_symbols:,} symbols and {metadata_bytes} bytes of metadata. "
                f"Give it 1 to {self.max_payload_symbols:,} symbols and at most {MAX_METADATA_BYTES} bytes."
            )


def check_sample_rate(sample_rate: float) -> None:
    """Refuse a sample rate that is not a positive number of hertz."""
    if not 0 < sample_rate <= MAX_SAMPLE_RATE:
        raise SemodemError(f"The sample rate cannot be {sample_rate}. Give it in hertz, such as 2e6.")
