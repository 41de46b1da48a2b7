"""What every open recording offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.recordings.metadata import Metadata
from semodem.support.errors import SemodemError
from semodem.support.symbol_rate import check_symbol_rate
from semodem.waveforms import Waveform, candidate_waveforms
from semodem.waveforms.base import DEFAULT_IQ_RATE, check_sample_rate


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
    def unchecked_chunks(self) -> Iterator[Samples]:
        """Like `chunks`, for a live input: there may be none, and samples may be NaN or infinite."""

    def chunks(self) -> Iterator[Samples]:
        """The samples: complex64 I/Q [N], or float32 audio [N] or [N, channels].

        Each call starts afresh, except on a pipe.
        """
        count = 0
        for chunk in filter(len, self.unchecked_chunks()):
            if not (finite := np.isfinite(chunk)).all():
                raise SemodemError(
                    f"Sample {count + int(np.argwhere(~finite)[0, 0]):,} of {self.name} is NaN or infinite. "
                    "Check that its name or --format gives the right kind of samples, or record it again."
                )
            count += len(chunk)
            yield chunk
        if not count:
            raise SemodemError(f"{self.name} holds no samples. Make a recording with 'semodem send'.")

    def waveforms(
        self,
        name: str | None = None,
        sample_rate: float | None = None,
        samples_per_symbol: float | None = None,
        symbol_rate: float | None = None,
    ) -> list[Waveform]:
        """The waveforms that it could hold. The arguments narrow the search, and override its metadata.

        Args:
            name: Of the only waveform to consider.
            sample_rate: In hertz.
            samples_per_symbol: The sample rate over the symbol rate, or over the bandwidth of OFDM.
            symbol_rate: That symbol rate or bandwidth in hertz, as another way to say the same.
        """
        stated = self.metadata
        rate = stated.sample_rate if sample_rate is None else sample_rate
        if rate is not None:
            check_sample_rate(rate)
        check_symbol_rate(symbol_rate, samples_per_symbol)
        if symbol_rate is not None:
            samples_per_symbol = (rate or DEFAULT_IQ_RATE) / symbol_rate
        if samples_per_symbol is not None or self.audio:
            return candidate_waveforms(self.audio, rate, samples_per_symbol, name)
        # The sender may have used this very sample rate, or else the default one, or the one that is stated.
        sender_rates = [rate, DEFAULT_IQ_RATE, stated.sample_rate] if rate else []
        return candidate_waveforms(
            False, rate, stated.samples_per_symbol, name, list(filter(None, sender_rates))
        )
