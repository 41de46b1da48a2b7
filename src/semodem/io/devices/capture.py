"""Records from a sound card for as long as it takes, through overruns and unplugging."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import InputStoppedError, Report
from semodem.io.devices.sound_cards import BLOCK_SECONDS, STALL_SECONDS, CardChoice, CardStream
from semodem.support.errors import SemodemError

# How far the reader may fall behind before samples are dropped: two minutes.
_BUFFER_BLOCKS = round(120 / BLOCK_SECONDS)
_RETRY_SECONDS = 2.0


class Capture:
    """A `LiveInput` on a sound card.

    Args:
        device: See `CardChoice`.
        sample_rate: In hertz; None for 48,000.
        stopped: Tells when to end.
    """

    audio = True
    may_pause = False

    def __init__(self, device: str | None, sample_rate: float | None, stopped: Callable[[], bool]) -> None:
        self._card = CardChoice(device, "input")
        self.name = self._card.find().name
        self._rate = 48_000 if sample_rate is None else sample_rate
        self.sample_rate: float | None = self._rate
        self._stopped = stopped
        # Each block comes with the count of samples that were dropped before it, and the card's overrun flag.
        self._blocks: queue.Queue[tuple[Samples, int, bool]] = queue.Queue(_BUFFER_BLOCKS)
        self._dropped = 0
        self._failed = False

    def __enter__(self) -> "Capture":
        self._open()
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.close()

    def chunks(self, report: Report) -> Iterator[Samples]:
        """See `LiveInput.chunks`. Silence stands in for dropped samples, so that a frame keeps its timing."""
        while self._failed and not self._stopped():
            self._stream.close()
            time.sleep(_RETRY_SECONDS)
            with suppress(SemodemError):
                self._open()
        empty_polls = 0
        while not (self._stopped() and self._blocks.empty()):
            try:
                samples, dropped, overrun = self._blocks.get(timeout=BLOCK_SECONDS)
            except queue.Empty:
                empty_polls += 1
                self._failed = not self._stream.active or empty_polls * BLOCK_SECONDS > STALL_SECONDS
                if self._failed and not self._stopped():
                    raise InputStoppedError(
                        f"The input device {self.name!r} has stopped. Plug it in again, and listening will "
                        "resume."
                    ) from None
                continue
            empty_polls = 0
            if dropped or overrun:
                amount = f"{dropped / self._rate:.1f} s of audio was" if dropped else "some samples were"
                report(f"Overrun: {amount} lost, because the computer was too busy. Close other programs.")
            for start in range(0, dropped, len(samples)):
                yield np.zeros_like(samples[: dropped - start])
            yield samples

    def _open(self) -> None:
        self._stream, self._failed = CardStream(self._card, self._rate, self._take), False

    def _take(self, block: np.ndarray, count: int, _: Any, status: Any) -> None:
        """Runs on PortAudio's thread, and must never wait."""
        if self._stopped():
            return
        try:
            self._blocks.put_nowait((block.copy(), self._dropped, status.input_overflow))
            self._dropped = 0
        except queue.Full:
            self._dropped += count
