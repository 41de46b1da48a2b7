"""Records from a sound card for as long as it takes, through overruns and unplugging."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report
from semodem.io.devices.sound_cards import BLOCK_SECONDS, STALL_SECONDS, find_card, running_stream
from semodem.support.errors import SemodemError

_BUFFER_SECONDS = 120
_RETRY_SECONDS = 2.0


class Capture:
    """A `LiveInput` on a sound card.

    Args:
        device: See `find_card`.
        sample_rate: In hertz; None for 48,000.
        stopped: Tells when to end.
        buffer_seconds: How far the reader may fall behind before samples are dropped.
    """

    audio = True
    may_pause = False

    def __init__(
        self,
        device: str | None,
        sample_rate: float | None,
        stopped: Callable[[], bool],
        buffer_seconds: float = _BUFFER_SECONDS,
    ) -> None:
        self.name = find_card(device, "input").name
        self._rate = 48_000 if sample_rate is None else sample_rate
        self.sample_rate: float | None = self._rate
        # After replugging, a number may belong to another card.
        self._device = self.name if device and device.isdecimal() else device
        self._stopped = stopped
        # Each block comes with the count of samples that were dropped before it, and the card's overrun flag.
        self._blocks: queue.Queue[tuple[Samples, int, bool]] = queue.Queue(
            max(1, round(buffer_seconds / BLOCK_SECONDS))
        )
        self._dropped = 0
        self._card = ExitStack()

    def __enter__(self) -> "Capture":
        self._open()
        return self

    def __exit__(self, *_: object) -> None:
        self._card.close()

    def chunks(self, report: Report) -> Iterator[Samples]:
        """See `LiveInput.chunks`. Silence stands in for dropped samples, so that a frame keeps its timing."""
        empty_polls = 0
        while not (self._stopped() and self._blocks.empty()):
            try:
                samples, dropped, overrun = self._blocks.get(timeout=BLOCK_SECONDS)
            except queue.Empty:
                empty_polls += 1
                if not self._stream.active or empty_polls * BLOCK_SECONDS > STALL_SECONDS:
                    self._reopen(report)
                    empty_polls = 0
                continue
            empty_polls = 0
            if dropped or overrun:
                amount = f"{dropped / self._rate:.1f} s of audio was" if dropped else "some samples were"
                report(f"Overrun: {amount} lost, because the computer was too busy. Close other programs.")
            for start in range(0, dropped, len(samples)):
                yield np.zeros(min(len(samples), dropped - start), np.float32)
            yield samples

    def _open(self) -> None:
        self._stream = self._card.enter_context(running_stream(self._device, "input", self._rate, self._take))

    def _take(self, block: np.ndarray, count: int, _: Any, status: Any) -> None:
        """Runs on PortAudio's thread, and must never wait."""
        if self._stopped():
            return
        try:
            self._blocks.put_nowait((block[:, 0].copy(), self._dropped, status.input_overflow))
            self._dropped = 0
        except queue.Full:
            self._dropped += count

    def _reopen(self, report: Report) -> None:
        if self._stopped():
            return
        report(f"The input device {self.name!r} has stopped. Plug it in again, and listening will resume.")
        self._card.close()
        while not self._stopped():
            time.sleep(_RETRY_SECONDS)
            try:
                self._open()
            except SemodemError:
                continue
            report(f"The input device {self.name!r} is back.")
            return
