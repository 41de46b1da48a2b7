"""Runs the receivers of one or more waveforms on the same samples, whichever of them the samples hold."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.dsp.stream import SampleStream, Wait
from semodem.waveforms.base import Event, Waveform
from semodem.waveforms.frames import DecodedFrame, FrameError


class _Branch:
    """One waveform's receiver, and the stream length that it is waiting for."""

    def __init__(self, waveform: Waveform) -> None:
        self.waveform = waveform
        self.stream = SampleStream()
        self.steps = waveform.find_frames(self.stream)
        self.wanted = 0


class FrameDetector:
    """Takes samples in chunks of any size, and gives the same events in the same order for any of them.

    On audio, every waveform is searched for throughout. On I/Q, where a search costs far more for each
    second of signal, the first decoded frame settles the waveform.
    """

    def __init__(self, waveforms: Sequence[Waveform]) -> None:
        self._branches = [_Branch(waveform) for waveform in waveforms]

    def feed(self, chunk: Samples) -> Iterator[tuple[Waveform, Event]]:
        """Append samples [N], and yield the events that they complete, each with its waveform."""
        chunk = np.array(chunk, np.complex64 if np.iscomplexobj(chunk) else np.float32)
        for branch in self._branches:
            branch.stream.append(chunk)
        return self._run()

    def flush(self) -> Iterator[tuple[Waveform, Event]]:
        """End the stream, and yield the remaining events."""
        for branch in self._branches:
            branch.stream.ended = True
        return self._run()

    def _run(self) -> Iterator[tuple[Waveform, Event]]:
        while self._branches:
            # Resuming the receiver that is furthest behind makes the order independent of the chunks.
            branch = min(self._branches, key=lambda branch: branch.wanted)
            if branch.wanted > branch.stream.length and not branch.stream.ended:
                return
            step = next(branch.steps, None)
            if step is None:
                self._branches.remove(branch)
            elif isinstance(step, Wait):
                branch.wanted = step.stop
            else:
                if isinstance(step, DecodedFrame) and not branch.waveform.audio:
                    self._branches = [branch]
                yield branch.waveform, step


def detect_frames(
    chunks: Iterable[Samples], waveforms: Sequence[Waveform], kind: type[FrameDetector] = FrameDetector
) -> Iterator[tuple[Waveform, DecodedFrame | FrameError]]:
    """Every frame of a whole recording, with the waveform that it was found in."""
    detector = kind(waveforms)

    def events() -> Iterator[tuple[Waveform, Event]]:
        for chunk in chunks:
            yield from detector.feed(chunk)
        yield from detector.flush()

    return ((found, event) for found, event in events() if isinstance(event, DecodedFrame | FrameError))
