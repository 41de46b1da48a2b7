"""What the receiver's page shows of one recording."""

from dataclasses import dataclass

from semodem.dsp.spectrum import SpectrumMeter
from semodem.modem.log import FrameLog
from semodem.waveforms import Waveform


@dataclass(frozen=True)
class Reception:
    """A recording's `name`, what was measured in it, and the `failure` if no image arrived from it."""

    name: str
    waveform: Waveform
    meter: SpectrumMeter
    log: FrameLog
    failure: str | None
