"""Selection diversity over the channels of audio: each is searched, and the best copy of a frame is kept.

No blind mix will do, since the louder channel may hold only noise, and two channels may cancel.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from semodem.dsp.arrays import Real, Samples
from semodem.support.errors import SemodemError
from semodem.waveforms.base import Event, Waveform
from semodem.waveforms.detection import FrameDetector
from semodem.waveforms.frames import DecodedFrame, FrameError, FrameProgress, LockLost

_BLOCK_SECONDS = 0.25
# A mix is searched once it differs from all that are by more than this proportion of its power.
_LEAST_NEW_POWER = 1e-3
# The sum or difference of two channels gains up to 3 dB where they share a signal. Noise stays below this.
_LEAST_CORRELATION = 0.25
# The longest that a frame waits for its copies.
_PATIENCE_SECONDS = 2


@dataclass
class _Branch:
    """The receiver of one mix of the channels from sample `first` on, with the SNR of each of its locks."""

    weights: Real
    first: int
    detector: FrameDetector
    snr_db: dict[Waveform, float] = field(default_factory=dict)


@dataclass
class _Copy:
    """The best copy of a frame so far, and the position in the stream at which it stops waiting."""

    waveform: Waveform
    frame: DecodedFrame
    due: float
    given: bool = False

    def is_of(self, waveform: Waveform, frame: DecodedFrame) -> bool:
        """A branch that began within a frame puts its start there, and a repeat begins after its end."""
        return (waveform, frame.metadata) == (self.waveform, self.frame.metadata) and (
            abs(frame.start - self.frame.start) <= 0.95 * frame.payload_duration
        )


class SelectionDiversity(FrameDetector):
    """A `FrameDetector` that also takes audio of several channels, [N, channels].

    A channel that is silent or repeats another costs nothing. Locks and errors are those of the leading
    branch, whose lock was the strongest last.
    """

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        super().__init__(waveforms)
        self._waveforms, self._rate = waveforms, waveforms[0].sample_rate
        self._held: np.ndarray | None = None
        self._position = 0
        self._mixes: list[_Branch] = []
        self._leader: _Branch | None = None
        self._copies: list[_Copy] = []

    @property
    def weights(self) -> Real | None:
        """The weight of each channel in the leading branch; None for mono or silence."""
        return self._leader.weights if self._leader else None

    def feed(self, chunk: Samples) -> Iterator[tuple[Waveform, Event]]:
        if not len(chunk):
            return iter(())
        held = chunk[:0] if self._held is None else self._held
        if chunk.shape[1:] != held.shape[1:]:
            raise SemodemError("The number of channels changes within the samples. Flush the receiver first.")
        if chunk.ndim == 1:
            self._held = held
            return super().feed(chunk)
        # Fixed blocks make the choices independent of the chunks.
        samples, size = np.concatenate([held, chunk]), round(_BLOCK_SECONDS * self._rate)
        whole = len(samples) // size * size
        self._held = samples[whole:].copy()
        return (event for at in range(0, whole, size) for event in self._add(samples[at : at + size]))

    def flush(self) -> Iterator[tuple[Waveform, Event]]:
        if self._held is None or self._held.ndim == 1:
            yield from super().flush()
            return
        yield from self._add(self._held)
        for branch in self._mixes:
            yield from self._select(branch, branch.detector.flush())
        yield from ((copy.waveform, copy.frame) for copy in self._copies if not copy.given)

    def _add(self, block: np.ndarray) -> Iterator[tuple[Waveform, Event]]:
        self._start_branches(np.matmul(block.T, block, dtype=float))
        self._position += len(block)
        for branch in self._mixes:
            yield from self._select(branch, branch.detector.feed(block @ branch.weights))
        for copy in self._copies:
            locked = any(copy.waveform in branch.snr_db for branch in self._mixes)
            if not copy.given and (not locked or self._position > copy.due):
                copy.given = True
                yield copy.waveform, copy.frame
        # A copy that faded out early ends its frame late.
        self._copies = [
            copy for copy in self._copies if self._position <= copy.due + copy.frame.payload_duration
        ]

    def _start_branches(self, products: Real) -> None:
        """`products` [channels, channels] holds the inner products of a block's channels."""
        candidates = list(np.eye(len(products), dtype=np.float32))
        if len(products) == 2 and products[0, 1] ** 2 > _LEAST_CORRELATION**2 * products.diagonal().prod():
            candidates.append(np.array([0.5, np.copysign(0.5, products[0, 1])], np.float32))
        for weights in candidates:
            inner = weights @ products
            shared = (
                (inner @ branch.weights) ** 2 / (branch.weights @ products @ branch.weights + 1e-300)
                for branch in self._mixes
            )
            if max(shared, default=0) < (1 - _LEAST_NEW_POWER) * (inner @ weights):
                branch = _Branch(weights, self._position, FrameDetector(self._waveforms))
                self._mixes.append(branch)
                self._leader = self._leader or branch

    def _select(
        self, branch: _Branch, events: Iterable[tuple[Waveform, Event]]
    ) -> Iterator[tuple[Waveform, Event]]:
        """Keep a branch's frames for later, and pass on the rest if it leads."""
        for waveform, event in events:
            branch.snr_db.pop(waveform, None)
            if isinstance(event, FrameProgress):
                branch.snr_db[waveform] = snr_db = -np.inf if event.snr_db is None else event.snr_db
                if self._leader and snr_db > max(self._leader.snr_db.values(), default=-np.inf):
                    self._leader = branch
            elif isinstance(event, DecodedFrame):
                self._keep(waveform, replace(event, start=event.start + branch.first))
                event = LockLost()
            elif isinstance(event, FrameError):
                event = replace(event, start=event.start + branch.first)
            if branch is self._leader:
                yield waveform, event

    def _keep(self, waveform: Waveform, frame: DecodedFrame) -> None:
        copy = next((copy for copy in self._copies if copy.is_of(waveform, frame)), None)
        if copy is None:
            self._copies.append(_Copy(waveform, frame, self._position + _PATIENCE_SECONDS * self._rate))
        elif _error(frame) < _error(copy.frame):
            copy.frame = frame


def _error(frame: DecodedFrame) -> float:
    """The mean squared error of its symbols' LMMSE estimates, which is 1 for an erased one."""
    return float(np.mean(1 / (1 + 10 ** (frame.symbol_snr_db / 10))))


def in_mono(
    read: Callable[[], Iterable[Samples]], waveforms: Sequence[Waveform]
) -> Callable[[], Iterable[Samples]]:
    """Mix a recording down to what holds its first frame best. Each call of `read` starts afresh."""
    detector = SelectionDiversity(waveforms)
    for chunk in read():
        if chunk.ndim == 1:
            return read
        if any(isinstance(event, DecodedFrame) for _, event in detector.feed(chunk)):
            break
    weights = detector.weights
    return lambda: (chunk[:, 0] if weights is None else chunk @ weights for chunk in read())
