"""What every live input offers."""

from collections.abc import Callable, Iterator
from typing import Protocol

from semodem.dsp.arrays import Samples
from semodem.support.errors import SemodemError

Report = Callable[[str], None]
"""Tells the operator of a fault that does not end the work."""


class InputStoppedError(SemodemError):
    """A device has stopped giving samples, but may come back."""


class LiveInput(Protocol):
    """A source of samples that may never end.

    Attributes:
        name: For messages.
        audio: Whether the samples are real audio rather than complex I/Q.
        sample_rate: In hertz, if known.
        may_pause: Whether the samples can stop for a while, as those of a pipe can.
    """

    name: str
    audio: bool
    sample_rate: float | None
    may_pause: bool

    def chunks(self, report: Report) -> Iterator[Samples]:
        """float32 or complex64 samples [N], or audio [N, channels], until the input ends or is told to stop.

        Full scale is 1. After an `InputStoppedError`, another call waits for the device to come back.
        """
