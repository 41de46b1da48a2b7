"""Samples from a pipe, read as `receive` reads them, for as long as they come."""

from collections.abc import Iterator
from itertools import takewhile
from typing import IO

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report
from semodem.io.devices.pipe import DrainedPipe
from semodem.io.recordings.names import STANDARD_STREAM
from semodem.io.recordings.reading import open_stream
from semodem.support.signals import StopRequest


class PipedSamples:
    """A `LiveInput` on a binary stream. It waits for the first bytes, to see whether they are a header.

    Args:
        stream: The pipe or file.
        sample_format: Of raw samples; see `open_recording`.
        sample_rate: In hertz. It overrides a header's.
        stop: Ends a stream that is not a `DrainedPipe`, which heeds it by itself.
        iq: Whether two channels of audio are I and Q; None to tell by their rate.
    """

    may_pause = True

    def __init__(
        self,
        stream: IO[bytes],
        sample_format: str,
        sample_rate: float | None,
        stop: StopRequest,
        iq: bool | None = None,
    ) -> None:
        self._recording = recording = open_stream(stream, STANDARD_STREAM, sample_format, iq)
        self._drained, self._stop = isinstance(stream, DrainedPipe), stop
        self.name, self.audio = recording.name, recording.audio
        self.sample_rate = sample_rate or recording.metadata.sample_rate

    def chunks(self, report: Report) -> Iterator[Samples]:
        """See `LiveInput.chunks`."""
        return takewhile(lambda _: self._drained or not self._stop(), self._recording.unchecked_chunks())
