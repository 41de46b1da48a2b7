"""A buffer of the recent part of an endless stream of samples, which a receiver reads at its own pace."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Samples


@dataclass(frozen=True)
class Wait:
    """Yielded by a receiver, which is resumed once the stream has `stop` samples or has ended."""

    stop: int


class SampleStream:
    """Samples are appended at one end and released at the other. Indices count from the very first.

    A receiver calls `wait` before it reads, and reads no further than it waited for. Its results then
    do not depend on the sizes of the chunks.

    Attributes:
        length: The samples appended so far.
        ended: Whether no more will come.
    """

    def __init__(self) -> None:
        self.length = 0
        self.ended = False
        self._parts: list[Samples] = [np.zeros(0, np.float32)]
        self._first = 0

    def append(self, chunk: Samples) -> None:
        """Add samples [N]. They are not copied, so the caller must leave them unchanged."""
        self._parts.append(chunk)
        self.length += len(chunk)

    def wait(self, stop: int) -> Iterator[Wait]:
        """Use as `yield from stream.wait(stop)`, before reading up to index `stop`."""
        yield Wait(stop)

    def available(self, stop: int) -> int:
        """`stop`, or the stream's length if that is less."""
        return min(stop, self.length)

    def window(self, start: int, stop: int, dtype: type = np.complex128) -> Complex:
        """A copy of samples `start` to `stop`, with zeros for those released or outside the stream."""
        window: Complex = np.zeros(stop - start, dtype)
        low, high = max(start, self._first), self.available(stop)
        if low < high:
            window[low - start : high - start] = self._held()[low - self._first : high - self._first]
        return window

    def window_without_dc(self, start: int, stop: int, block: int) -> Complex:
        """Like `window`, with the DC offset removed.

        The offset is the median of the means of `block` samples, which a burst of interference cannot move.
        """
        window = self.window(start, stop)
        present = window[max(0, self._first - start) : max(0, self.available(stop) - start)]
        if len(present):
            blocks = max(1, len(present) // block)
            means = present[: len(present) // blocks * blocks].reshape(blocks, -1).mean(axis=1)
            present -= complex(np.median(means.real), np.median(means.imag))
        return window

    def release(self, before: int) -> None:
        """Forget the samples before index `before`."""
        count = min(max(0, before - self._first), self.length - self._first)
        self._parts = [self._held()[count:]]
        self._first += count

    def _held(self) -> Samples:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]
