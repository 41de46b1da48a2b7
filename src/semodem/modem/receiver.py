"""The streaming receiver: chunks of samples in, images out."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from semodem.coders import Coder, HasCoder, open_coder
from semodem.dsp.arrays import Samples
from semodem.modem.catching_up import Frame, RecentSamples
from semodem.modem.choosing import CoderChoice
from semodem.modem.combining import RepeatMemory
from semodem.modem.heard_call import HeardCall
from semodem.modem.log import FrameLog
from semodem.modem.manifest import Manifest
from semodem.modem.reassembly import Reassembler, read_manifest
from semodem.modem.received import ReceivedImage
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_AUDIO_CHANNELS
from semodem.waveforms import Waveform
from semodem.waveforms.base import Event
from semodem.waveforms.diversity import SelectionDiversity
from semodem.waveforms.frames import DecodedFrame, FrameError, FrameProgress, LockLost

_KEPT_CALLS = 16


class Receiver:
    """Receives a stream of any length in bounded memory. Get one from `Modem.receiver`.

    Args:
        model: The sender's model, or None for whichever shipped one each frame names.
        waveforms: Those to look for, all of them audio or all I/Q.
        may_pause: Keep the recent samples, for `catch_up`.
        live: Count a picture as lost if its frame asks for far more work than its airtime justifies.
        device: Where a shipped model runs that a frame names.
        repeats: The receptions that repeats are combined with, if other receivers share them.

    Attributes:
        log: The frames so far, with the reasons why any could not be used.
        waveform: That of the latest frame, or the first candidate until there is one.
    """

    def __init__(
        self,
        model: Coder | HasCoder | None,
        waveforms: Sequence[Waveform],
        may_pause: bool = False,
        live: bool = False,
        device: str = "cpu",
        repeats: RepeatMemory | None = None,
    ) -> None:
        self.log = FrameLog()
        self._live = live
        self._repeats = repeats or RepeatMemory()
        self.waveform = waveforms[0]
        self._choice = CoderChoice(None if model is None else open_coder(model), device)
        self._waveforms = waveforms
        self._detector = SelectionDiversity(waveforms)
        self._reassembler: Reassembler | None = None
        self._locks: dict[Waveform, FrameProgress] = {}
        self._recent = RecentSamples(waveforms) if may_pause else None
        self._calls: deque[HeardCall] = deque(maxlen=_KEPT_CALLS)

    def feed(self, chunk: Any) -> list[ReceivedImage]:
        """Take the next samples.

        Args:
            chunk: Any number of samples [N], on any scale: complex for I/Q, real for audio.
                Audio may also be [N, channels].

        Returns:
            The images that they completed, in sending order.
        """
        return list(self._feed(chunk))

    def flush(self) -> list[ReceivedImage]:
        """End the stream, and return the remaining images.

        The next `feed` starts a new stream, whose pictures are combined with any earlier copies.
        """
        images = list(self._handle(self._only_new(self._detector.flush())))
        images += self.log.count(self._reassembler.finish()) if self._reassembler else ()
        self._detector, self._reassembler, self._locks = SelectionDiversity(self._waveforms), None, {}
        self._recent = self._recent and RecentSamples(self._waveforms)
        return images

    def catch_up(self) -> list[ReceivedImage]:
        """During a pause in the stream, return the images that are whole but wait for later samples."""
        return list(self._handle(self._recent.whole_frames())) if self._recent else []

    def give_up(self) -> list[ReceivedImage]:
        """After a long quiet, return what there is of a transmission whose last frames never came."""
        reassembler, self._reassembler = self._reassembler, None
        return list(self.log.count(reassembler.finish())) if reassembler else []

    def run(self, chunks: Iterable[Any]) -> Iterator[ReceivedImage]:
        """Feed every chunk and then flush, yielding each image as soon as it is complete."""
        for chunk in chunks:
            yield from self._feed(chunk)
        yield from self.flush()

    def take_calls(self) -> list[HeardCall]:
        """The frames of exchanges that have arrived since this was last asked, for `Answerer.answer`."""
        calls = list(self._calls)
        self._calls.clear()
        return calls

    @property
    def lock(self) -> FrameProgress | None:
        """The SNR, carrier offset and progress of the frame that is arriving; None without a lock.

        A waveform whose frames last only milliseconds reports none.
        """
        return next(iter(self._locks.values()), None)

    def preview(self) -> list[ReceivedImage]:
        """Decode the frame that is arriving from what there is so far. This changes no later result."""
        frame = self.lock.snapshot() if self.lock and self.lock.snapshot else None
        if not isinstance(frame, DecodedFrame):
            return []
        try:
            coder, manifest = read_manifest(self._choice, frame)
        except SemodemError:
            return []
        if not manifest.entries:
            return []
        reassembler, waveform = self._reassembler, next(iter(self._locks))
        if reassembler is None or not reassembler.continues_with(manifest, frame):
            reassembler = self._reassembler_for(coder, manifest, waveform)
        return list(reassembler.preview(manifest, frame))

    def _feed(self, chunk: Any) -> Iterator[ReceivedImage]:
        samples = as_samples(chunk, self.waveform.audio)
        if self._recent:
            self._recent.append(samples)
        return self._handle(self._only_new(self._detector.feed(samples)))

    def _only_new(self, events: Iterable[tuple[Waveform, Event]]) -> Iterator[tuple[Waveform, Event]]:
        for waveform, event in events:
            if self._recent and isinstance(event, Frame) and not self._recent.is_new(waveform, event):
                event = LockLost()
            yield waveform, event

    def _handle(self, events: Iterable[tuple[Waveform, Event]]) -> Iterator[ReceivedImage]:
        for waveform, event in events:
            self._locks.pop(waveform, None)
            if isinstance(event, FrameProgress):
                self._locks[waveform] = event
            elif isinstance(event, FrameError):
                self.log.add_unusable(waveform, event, event.reason)
            elif isinstance(event, DecodedFrame):
                self.waveform = waveform
                yield from self.log.count(self._add_frame(event))

    def _add_frame(self, frame: DecodedFrame) -> Iterator[ReceivedImage]:
        try:
            coder, manifest = read_manifest(self._choice, frame)
        except SemodemError as error:
            self.log.add_unusable(self.waveform, frame, str(error))
            return
        self.log.add(self.waveform, frame, manifest.describe())
        if not manifest.entries:
            self._calls.append(HeardCall.of(manifest, frame, self.waveform, []))
            return
        if self._reassembler is None or not self._reassembler.continues_with(manifest, frame):
            yield from self._reassembler.give_way_to(manifest) if self._reassembler else ()
            self._reassembler = self._reassembler_for(coder, manifest, self.waveform)
        images = self._reassembler.add(manifest, frame)
        if manifest.transmission.call:
            images = iter(decoded := list(images))
            self._calls.append(HeardCall.of(manifest, frame, self.waveform, decoded))
        yield from images

    def _reassembler_for(self, coder: Coder, manifest: Manifest, waveform: Waveform) -> Reassembler:
        refused = self.log.add_reason
        return Reassembler(coder, manifest.transmission, waveform, refused, self._live, self._repeats)


def as_samples(chunk: Any, audio: bool) -> Samples:
    """A caller's samples as float32 or complex64. Refuses what no receiver could take."""
    try:
        samples = np.asarray(chunk)
    except (TypeError, ValueError, RuntimeError):
        samples = np.array(None)
    if audio and samples.shape[1:] == (1,):
        samples = samples[:, 0]
    has_channels = audio and samples.ndim == 2 and 1 < samples.shape[1] <= MAX_AUDIO_CHANNELS
    if not (samples.ndim == 1 or has_channels) or (
        samples.size and samples.dtype.kind not in ("fiu" if audio else "c")
    ):
        raise SemodemError(
            f"The samples are {samples.dtype} of shape {list(samples.shape)}. This waveform takes "
            + ("real audio, as [N] or [N, channels]." if audio else "complex I/Q samples, as [N].")
        )
    with np.errstate(over="ignore"):
        samples = samples.real.astype(np.float32) if audio else samples.astype(np.complex64, copy=False)
    if not np.isfinite(np.ascontiguousarray(samples).view(np.float32)).all():
        raise SemodemError("The samples hold NaN or infinity. Check their format and their scale.")
    return samples
