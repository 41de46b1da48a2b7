"""The single-carrier waveform: root-raised-cosine pulses, for I/Q channels without multipath."""

from collections.abc import Iterator

from semodem.dsp.arrays import Complex
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.errors import SemodemError
from semodem.waveforms.base import Waveform
from semodem.waveforms.frames import Burst, DecodedFrame, FrameError
from semodem.waveforms.single_carrier import frame, pulse, receiver
from semodem.waveforms.single_carrier.layout import MAX_PAYLOAD_SYMBOLS, choose_layout

_SAMPLES_PER_SYMBOL_SENT = (2, 64)
# A receiver needs only that the signal fits into the recorded band, and a frame into memory.
_SAMPLES_PER_SYMBOL_RECEIVED = (1.4, 512)


class SingleCarrier(Waveform):
    """The two ends may run at different sample rates, if their symbol rates agree."""

    max_payload_symbols = MAX_PAYLOAD_SYMBOLS
    threshold_margin_db = 0.3

    def __init__(self, sample_rate: float | None = None, samples_per_symbol: float | None = None) -> None:
        super().__init__(sample_rate, samples_per_symbol)
        self._check_rate(*_SAMPLES_PER_SYMBOL_RECEIVED)

    def _check_rate(self, lowest: float, highest: float) -> None:
        if not lowest <= self.samples_per_symbol <= highest:
            least, most = _SAMPLES_PER_SYMBOL_SENT
            raise SemodemError(
                f"{self.samples_per_symbol} samples per symbol will not do. Choose from {least} to {most}."
            )

    def frame_samples(self, metadata_bytes: int, payload_symbols: int, snr_db: float) -> int:
        layout = choose_layout(metadata_bytes, payload_symbols, snr_db)
        return pulse.burst_length(layout.length, self.samples_per_symbol)

    def modulate(self, metadata: bytes, payload: Complex, snr_db: float) -> Burst:
        self._check_rate(*_SAMPLES_PER_SYMBOL_SENT)
        self.check_frame(len(metadata), len(payload))
        layout = choose_layout(len(metadata), len(payload), snr_db)
        samples = pulse.shape(frame.assemble(layout, metadata, payload), self.samples_per_symbol)
        return Burst(samples, len(payload), layout.overhead_symbols)

    def find_frames(self, stream: SampleStream) -> Iterator[Wait | DecodedFrame | FrameError]:
        return receiver.find_frames(stream, self.samples_per_symbol)
