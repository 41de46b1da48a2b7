"""The single-carrier waveform: root-raised-cosine pulses, for channels without multipath."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from semodem.radio.recordings import Metadata
from semodem.radio.waveform import Arrival, Burst, Complex, Miss
from semodem.radio.waveforms.single_carrier import frame, pulse
from semodem.radio.waveforms.single_carrier.layout import choose_layout
from semodem.radio.waveforms.single_carrier.receiver import find_frames
from semodem.support.errors import SemodemError

MAX_SAMPLES_PER_SYMBOL = 64


@dataclass(frozen=True)
class SingleCarrier:
    """A `Waveform`. The two ends may run at different sample rates, if their symbol rates agree."""

    samples_per_symbol: float = 4

    def __post_init__(self) -> None:
        if not 2 <= self.samples_per_symbol <= MAX_SAMPLES_PER_SYMBOL:
            raise SemodemError(
                f"{self.samples_per_symbol} samples a symbol will not do. "
                f"Choose from 2 to {MAX_SAMPLES_PER_SYMBOL}."
            )

    @staticmethod
    def for_recording(metadata: Metadata, chosen: float | None) -> "SingleCarrier":
        """At the `chosen` samples a symbol, else the recording's, else the default."""
        rate = metadata.samples_per_symbol if chosen is None else chosen
        return SingleCarrier() if rate is None else SingleCarrier(rate)

    def modulate(self, note: bytes, payload: Complex, snr_db: float) -> Burst:
        layout = choose_layout(len(note), len(payload), snr_db)
        samples = pulse.shape(frame.assemble(layout, note, payload), self.samples_per_symbol)
        return Burst(samples, len(payload), layout.overhead_symbols)

    def demodulate(self, chunks: Iterable[Complex]) -> Iterator[Arrival | Miss]:
        return find_frames(chunks, self.samples_per_symbol)
