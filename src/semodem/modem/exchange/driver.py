"""Runs a caller in real time, between any transmitter and any live input."""

import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.modem.exchange.answer import AnswerCode
from semodem.modem.exchange.caller import Caller
from semodem.modem.exchange.timing import answer_window

_KEPT_SECONDS = 15
_POLL_SECONDS = 0.2
# For the other radio's lead time, and the buffers of both sound cards.
_LATENCY_SECONDS = 2.0


class Tap:
    """Hands the latest audio from the thread that reads it to the one that calls."""

    def __init__(self, sample_rate: float) -> None:
        self.sample_rate = sample_rate
        self._chunks: deque[Samples] = deque()
        self._length = 0
        self._lock = threading.Lock()

    def add(self, chunk: Samples) -> None:
        """Append audio [N] or [N, channels]. What is not taken in time is dropped."""
        with self._lock:
            self._chunks.append(chunk)
            self._length += len(chunk)
            while self._length - len(self._chunks[0]) > _KEPT_SECONDS * self.sample_rate:
                self._length -= len(self._chunks.popleft())

    def take(self) -> list[Samples]:
        """The chunks since this was last asked."""
        with self._lock:
            chunks, self._chunks, self._length = list(self._chunks), deque(), 0
        return chunks


def run_call(
    caller: Caller,
    transmit: Callable[[Samples], bool],
    tap: Tap,
    stopped: Callable[[], bool],
    tell: Callable[[str], None] = lambda _: None,
) -> bool:
    """Carry out a whole exchange.

    Args:
        caller: One that has not started.
        transmit: Keys the radio, plays the samples and releases it. It returns whether all were played.
        tap: Is fed the radio's audio, at the caller's sample rate.
        stopped: Polled; ends the exchange early.
        tell: Is given a sentence before each burst.

    Returns:
        False if it was ended early. `caller.status` has the outcome.
    """
    burst: Samples | None = caller.start()
    while burst is not None:
        if stopped():
            return False
        tell(caller.status)
        if not transmit(burst):
            return False
        window = answer_window(len(burst) / tap.sample_rate)
        heard = _await_answer(caller.awaited, window, tap, stopped) if caller.awaited else None
        if stopped():
            return False
        answered = time.monotonic()
        burst = caller.hear(heard)
        while burst is not None and time.monotonic() < answered + caller.pause_seconds and not stopped():
            time.sleep(_POLL_SECONDS / 4)
    return True


def _await_answer(code: AnswerCode, window: float, tap: Tap, stopped: Callable[[], bool]) -> Samples | None:
    """The audio that holds the answer, as soon as that has ended; None if none comes in time."""
    deadline = time.monotonic() + window + code.seconds + _LATENCY_SECONDS
    kept = round(1.5 * code.seconds * tap.sample_rate)
    # The answer may have begun while our own radio was being released.
    chunks = _joined(tap.take(), last=kept)
    while time.monotonic() < deadline and not stopped():
        time.sleep(_POLL_SECONDS)
        if fresh := tap.take():
            (heard,) = _joined([*chunks, *fresh])
            if code.find(heard, live=True):
                return heard
            chunks = [heard[-kept:]]
    return None


def _joined(chunks: list[Samples], last: int = 0) -> list[Samples]:
    """One array, or none. A card that was plugged in again may have another number of channels."""
    alike = [chunk for chunk in chunks if chunk.shape[1:] == chunks[-1].shape[1:]]
    return [np.concatenate(alike)[-last:]] if alike else []
