"""The input of a station that has none."""

import time
from collections.abc import Callable, Iterator

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report

_POLL_SECONDS = 0.1


class NoInput:
    """A `LiveInput` that gives no samples, and ends when `stopped` is true."""

    name = "uploaded recordings"
    audio = True
    sample_rate: float | None = None
    may_pause = False

    def __init__(self, stopped: Callable[[], bool]) -> None:
        self._stopped = stopped

    def chunks(self, report: Report) -> Iterator[Samples]:
        """See `LiveInput.chunks`."""
        while not self._stopped():
            time.sleep(_POLL_SECONDS)
        yield from ()
