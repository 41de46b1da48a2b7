"""What a receiver tells an answering station about a frame of an exchange."""

from dataclasses import dataclass

from semodem.modem.manifest import Manifest
from semodem.modem.received import ReceivedImage
from semodem.modem.report import Report
from semodem.modem.transmission import Call
from semodem.waveforms import Waveform
from semodem.waveforms.frames import ERASED_DB, DecodedFrame


@dataclass(frozen=True)
class HeardCall:
    """A probe, or a picture, its opening, or more of it, whichever station it was for.

    Attributes:
        call: As in its header.
        report: Who called, and how this frame was heard.
        waveform: That which carried it.
        power: The mean power of its signal in one sample.
        image: The picture from all its frames so far; None for a probe or an opening.
        seconds: The length of the frame.
        opening: For the first frame of a picture whose rest is to follow, the proportion of it that arrived.
    """

    call: Call
    report: Report
    waveform: Waveform
    power: float
    image: ReceivedImage | None = None
    seconds: float = 0.0
    opening: float | None = None

    @staticmethod
    def of(
        manifest: Manifest, frame: DecodedFrame, waveform: Waveform, images: list[ReceivedImage]
    ) -> "HeardCall":
        """For a frame with a call, and what was decoded from it."""
        shared = manifest.transmission
        assert shared.call is not None
        return HeardCall(
            shared.call,
            Report.measured(shared.callsign, frame),
            waveform,
            frame.power,
            next(iter(images), None),
            frame.payload_duration / waveform.sample_rate,
            float((frame.symbol_snr_db > ERASED_DB).mean()) if manifest.opens else None,
        )

    @property
    def callsign(self) -> str:
        """The caller's. It is unchecked text from the air."""
        return self.report.callsign

    @property
    def to(self) -> str:
        """The station that is called. It is unchecked text from the air."""
        return self.call.to

    @property
    def is_probe(self) -> bool:
        """Whether it only asks for a report."""
        return self.image is None and self.opening is None
