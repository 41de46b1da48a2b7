"""The receiver's record of frames: enough to explain a failure, in bounded memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.modem.received import ReceivedImage
from semodem.waveforms import Waveform
from semodem.waveforms.frames import ERASED_DB, DecodedFrame, FrameError

_MAX_ROWS = 200
_MAX_REASONS = 20
_MAX_POINTS = 4000
# Less than these is usual, and not worth a word.
_USUAL_HZ, _USUAL_HZ_PER_SECOND, _USUAL_PPM = 120, 1, 500


@dataclass(frozen=True)
class FrameRow:
    """One frame. The measurements are those of `DecodedFrame`, or None where no header was decoded.

    Attributes:
        start: Its first sample.
        content: What it holds, or why it cannot be used.
        level_db: The signal's power, relative to full scale.
        erased: The proportion of the payload that did not arrive.
        snr_at_least: Whether `snr_db` is only a lower bound.
    """

    start: int
    content: str
    usable: bool
    snr_db: float | None = None
    level_db: float | None = None
    carrier_offset: float | None = None
    clock_ppm: float | None = None
    erased: float | None = None
    snr_at_least: bool = False
    drift_hz_per_second: float = 0.0
    mirrored: bool = False


@dataclass
class FrameLog:
    """Counts every frame and image, and keeps the first `rows` and the first equalised symbols (`points`).

    `lost_advice` is the cause and cure of the latest image that was lost. `corrections` tells what the
    receiver had to put right in the latest frame that was used.
    """

    used: int = 0
    unusable: int = 0
    images_arrived: int = 0
    images_lost: int = 0
    lost_advice: str = ""
    corrections: list[str] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    rows: list[FrameRow] = field(default_factory=list)
    points: Complex = field(default_factory=lambda: np.zeros(0, np.complex64))

    def add(self, waveform: Waveform, frame: DecodedFrame, content: str) -> None:
        """Record a frame that was used."""
        self.used += 1
        self.corrections = list(_corrections(waveform, frame)) if waveform.audio else []
        self._keep(waveform, frame, content, usable=True)

    def add_unusable(self, waveform: Waveform, frame: DecodedFrame | FrameError, reason: str) -> None:
        """Record a frame that was not. `reason` completes "The frame ..."."""
        self.unusable += 1
        self.add_reason(reason)
        self._keep(waveform, frame, reason, usable=False)

    def add_reason(self, reason: str) -> None:
        """Record why a frame gave no image. `reason` completes "The frame ..."."""
        if reason in self.reasons or len(self.reasons) < _MAX_REASONS:
            self.reasons[reason] += 1

    def count(self, images: Iterable[ReceivedImage]) -> Iterator[ReceivedImage]:
        """Count each image, and pass it on."""
        for image in images:
            self.images_arrived += not image.lost
            self.images_lost += image.lost
            self.lost_advice = (image.lost and image.advice) or self.lost_advice
            yield image

    def problems(self) -> list[str]:
        """A sentence for each reason why frames were not used, the most frequent first."""
        return [
            f"A frame {reason}." if count == 1 else f"Each of {count:,} frames {reason}."
            for reason, count in self.reasons.most_common()
        ]

    def _keep(self, waveform: Waveform, frame: DecodedFrame | FrameError, content: str, usable: bool) -> None:
        if len(self.rows) >= _MAX_ROWS:
            return
        if isinstance(frame, FrameError):
            self.rows.append(FrameRow(frame.start, content, usable))
            return
        arrived = frame.symbol_snr_db > ERASED_DB
        measured = (frame.snr_db, 10 * np.log10(frame.power), frame.carrier_offset, frame.clock_ppm)
        erased, at_least = float(1 - arrived.mean()), frame.snr_db > waveform.highest_measured_snr_db
        self.rows.append(
            FrameRow(
                frame.start,
                content,
                usable,
                *measured,
                erased,
                at_least,
                frame.drift_hz_per_second,
                frame.mirrored,
            )
        )
        self.points = np.concatenate([self.points, frame.symbols[arrived][: _MAX_POINTS - len(self.points)]])


def _corrections(waveform: Waveform, frame: DecodedFrame) -> Iterator[str]:
    if frame.mirrored:
        yield "The signal was on the other sideband, and was turned round."
    if abs(hertz := frame.carrier_offset * waveform.bandwidth) > _USUAL_HZ:
        yield f"The signal lay {abs(hertz):,.0f} Hz {'above' if hertz > 0 else 'below'} its usual pitch."
    if abs(frame.drift_hz_per_second) > _USUAL_HZ_PER_SECOND:
        yield f"The signal drifted by {frame.drift_hz_per_second:+.1f} Hz a second."
    if abs(frame.clock_ppm) > _USUAL_PPM:
        yield f"The recording's clock was {frame.clock_ppm:+,.0f} ppm off the sender's."
