"""Gets the last frames out of a stream that has paused but not ended.

A waveform's receiver reads ahead of a frame, so it holds the last one back until more samples come. Ending
its stream would spoil a frame that the pause has only interrupted. So a second receiver is run on a copy of
the recent samples, and the first skips the frames that this one has given.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from semodem.dsp.arrays import Samples
from semodem.waveforms import Waveform
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.diversity import SelectionDiversity
from semodem.waveforms.frames import ERASED_DB, DecodedFrame, FrameError

_KEPT_SAMPLES = 1 << 22
# Two receivers agree on a frame's start within this many symbols, and every frame is longer.
_TOLERANCE_SYMBOLS = 200

Frame = DecodedFrame | FrameError


class RecentSamples:
    """The samples since the start of the latest frame, within a bound."""

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        self._waveforms = waveforms
        self._chunks: deque[Samples] = deque()
        self._first = self._length = 0
        self._latest = self._given_early = -1.0

    def append(self, chunk: Samples) -> None:
        """Add the next samples [N]. They are not copied."""
        self._chunks.append(chunk)
        self._length += len(chunk)
        while self._first + len(self._chunks[0]) < max(self._latest, self._length - _KEPT_SAMPLES):
            if len(self._chunks) == 1:
                break
            self._first += len(self._chunks.popleft())

    def is_new(self, waveform: Waveform, frame: Frame) -> bool:
        """Note a frame of the first receiver, and tell whether `whole_frames` has not given it already."""
        self._latest = max(self._latest, _just_after(waveform, frame))
        return frame.start > self._given_early

    def whole_frames(self) -> list[tuple[Waveform, Frame]]:
        """The frames that the first receiver holds back, up to the last one that has arrived whole."""
        frames = [
            (waveform, replace(frame, start=frame.start + self._first))
            for waveform, frame in detect_frames(self._chunks, self._waveforms, SelectionDiversity)
            if frame.start + self._first > self._latest
        ]
        while frames and not _is_whole(frames[-1][1]):
            frames.pop()
        if frames:
            self._latest = self._given_early = _just_after(*frames[-1])
        return frames


def _just_after(waveform: Waveform, frame: Frame) -> float:
    return frame.start + _TOLERANCE_SYMBOLS * waveform.samples_per_symbol


def _is_whole(frame: Frame) -> bool:
    return isinstance(frame, DecodedFrame) and not frame.cut and bool((frame.symbol_snr_db > ERASED_DB).all())
