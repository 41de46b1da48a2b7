"""What the receiver keeps about frames: enough to explain a failure, and no more as time goes on."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from semodem.radio.waveform import NOT_RECEIVED_DB, Arrival, Complex, Miss
from semodem.support.errors import SemodemError

_ROWS = 200
_REASONS = 20
_POINTS = 4000


@dataclass(frozen=True)
class FrameRow:
    """`damaged` is the share of the payload that did not arrive. The measurements need a header."""

    start: int
    content: str
    usable: bool
    snr_db: float | None = None
    level_db: float | None = None
    carrier_offset: float | None = None
    clock_ppm: float | None = None
    damaged: float | None = None


@dataclass
class FrameLog:
    """Counts every frame, and holds the first rows and the first equalised symbols."""

    used: int = 0
    unusable: int = 0
    reasons: Counter[str] = field(default_factory=Counter)
    rows: list[FrameRow] = field(default_factory=list)
    points: Complex = field(default_factory=lambda: np.zeros(0, np.complex64))

    def add(self, frame: Arrival, content: str) -> None:
        self.used += 1
        self._keep(frame, content, usable=True)

    def add_unusable(self, frame: Arrival | Miss, reason: str) -> None:
        self.unusable += 1
        if reason in self.reasons or len(self.reasons) < _REASONS:
            self.reasons[reason] += 1
        self._keep(frame, reason, usable=False)

    def problems(self) -> list[str]:
        return [
            f"A frame {reason}." if count == 1 else f"Each of {count:,} frames {reason}."
            for reason, count in self.reasons.most_common()
        ]

    def failure(self, name: str) -> SemodemError | None:
        """The error to raise if no frame could be used."""
        if self.used:
            return None
        if self.unusable:
            return SemodemError(f"No frame of {name} can be used. {' '.join(self.problems())}")
        return SemodemError(
            f"No frame was found in {name}: it holds noise, or another signal. Check the sample format and "
            "--samples-per-symbol, and that the carrier is within 2 % of the symbol rate."
        )

    def _keep(self, frame: Arrival | Miss, content: str, usable: bool) -> None:
        if len(self.rows) >= _ROWS:
            return
        if isinstance(frame, Miss):
            self.rows.append(FrameRow(frame.start, content, usable))
            return
        arrived = frame.symbol_snr_db > NOT_RECEIVED_DB
        measured = (frame.snr_db, 10 * np.log10(frame.power), frame.carrier_offset, frame.clock_ppm)
        self.rows.append(FrameRow(frame.start, content, usable, *measured, float(1 - arrived.mean())))
        self.points = np.concatenate([self.points, frame.symbols[arrived][: _POINTS - len(self.points)]])
