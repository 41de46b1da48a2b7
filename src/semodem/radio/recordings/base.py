"""What every open recording offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from semodem.radio.arrays import Samples
from semodem.radio.recordings.metadata import Metadata
from semodem.radio.waveforms import Waveform, candidate_waveforms


@dataclass(frozen=True)
class Recording(ABC):
    """An open recording.

    Attributes:
        name: For messages.
        files: Those that it is read from.
        metadata: What it says about itself.
    """

    name: str
    files: tuple[Path, ...]
    metadata: Metadata
    audio: ClassVar[bool] = False

    @abstractmethod
    def chunks(self) -> Iterator[Samples]:
        """The samples, as complex64 I/Q or float32 audio. Each call starts afresh, except on a pipe."""

    def waveforms(
        self,
        name: str | None = None,
        sample_rate: float | None = None,
        samples_per_symbol: float | None = None,
    ) -> list[Waveform]:
        """The waveforms that it could hold. The arguments narrow the search, and override its metadata."""
        rate = self.metadata.sample_rate if sample_rate is None else sample_rate
        ratio = self.metadata.samples_per_symbol if samples_per_symbol is None else samples_per_symbol
        return candidate_waveforms(self.audio, rate, ratio, name)
