"""Chooses where acquisition looks: in every window, and in shorter or longer ones where those find little."""

from collections.abc import Callable, Iterator

from semodem.dsp.stream import SampleStream
from semodem.waveforms.ofdm.acquisition import acquire
from semodem.waveforms.ofdm.lock import Lock
from semodem.waveforms.ofdm.numerology import Numerology

# A longer window is spared if shorter ones have locked to this proportion of its newer half.
_ENOUGH = 0.75


class Windows:
    """The windows of one stream. Those of each length overlap by half."""

    def __init__(self, numerology: Numerology, stream: SampleStream) -> None:
        self._numerology = numerology
        self._stream = stream
        self.restart(0)

    def restart(self, first: int) -> None:
        """Forget the frame that ended at sample `first`. No window reaches back into it."""
        self._first = first
        self._tried = dict.fromkeys(self._numerology.long_windows, first)
        self._locks: list[Lock] = []

    def search(self, start: int, ended: bool, wants_header: Callable[[], bool]) -> Iterator[Lock]:
        """The locks of the window from sample `start` on, and of the others that are due to end with it."""
        numerology, block = self._numerology, self._numerology.block_samples
        stop = self._stream.available(start + numerology.window_samples)
        oldest = stop - block * max((2 * numerology.window_blocks, *numerology.long_windows))
        self._locks = [lock for lock in self._locks if lock.end > oldest]
        if not ended:
            yield from self._acquire(start, numerology.window_blocks)
            if numerology.on_voice_radio and self._unsteady(start):
                for first in range(start + numerology.window_samples // 2, stop, block // 2):
                    if not wants_header():
                        break
                    if lock := acquire(numerology, self._stream, first - block // 2, 1, self._locks[-1]):
                        self._locks.append(lock)
                        yield lock
        shorter = numerology.window_blocks
        for most, tried in self._tried.items():
            blocks = min(most, round((stop - self._first) / block / 4) * 4)
            if blocks > shorter and stop - tried >= (1 if ended else most * block / 2):
                self._tried[most] = stop
                if self._locked_proportion(range(tried + block // 2, stop, block)) < _ENOUGH:
                    yield from self._acquire(stop - blocks * block, blocks)
            shorter = most

    def _acquire(self, start: int, blocks: int) -> Iterator[Lock]:
        # Searching near the last lock first saves time, and keeps to one of two signals in the passband.
        near = self._locks[-1] if self._locks and self._numerology.on_voice_radio else None
        lock = near and acquire(self._numerology, self._stream, start, blocks, near)
        if lock := lock or acquire(self._numerology, self._stream, start, blocks):
            self._locks.append(lock)
            yield lock

    def _unsteady(self, start: int) -> bool:
        """Whether the latest locks, up to the window from `start` on, show slips or steps."""
        recent = [lock for lock in self._locks if lock.end > start - 2 * self._numerology.window_samples]
        steady = len(recent) > 1 and all(lock.in_step(recent[-1]) for lock in recent)
        steady = steady and recent[-1].blocks > 1
        return bool(recent) and not steady and recent[-1].strong

    def _locked_proportion(self, instants: range) -> float:
        locked = [any(lock.instant <= instant < lock.end for lock in self._locks) for instant in instants]
        return sum(locked) / len(locked) if locked else 1.0
