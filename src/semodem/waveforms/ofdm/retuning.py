"""Finds an OFDM signal anywhere in an I/Q recording, and runs a receiver only where one may lie."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from semodem.dsp.band_search import BandSearch
from semodem.dsp.estimation import normalised
from semodem.dsp.resampling import oscillator
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.numerics import fft
from semodem.waveforms.base import Event, Waveform
from semodem.waveforms.frames import DecodedFrame, FrameError, FrameProgress, LockLost

Receive = Callable[[SampleStream], Iterator[Wait | Event]]

# The spectrum of a step is averaged over so many FFTs, each of so many bins to the bandwidth.
_RUNS = 32
_BINS = 256
# At the centre of the band, a signal at -10 dB reaches about 4 standard deviations.
_CENTRE_DEVIATIONS = 3.0
# The receiver itself corrects an offset of this proportion of the bandwidth.
_PULL_IN = 0.012
_TIMEOUT_STEPS = 2


class _Tuner:
    """A receiver for the samples from `origin` on, tuned to `offset` in cycles per sample."""

    def __init__(
        self, waveform: Waveform, receive: Receive, origin: int, offset: float, mirrored: bool
    ) -> None:
        self.offset, self.mirrored = offset, mirrored
        self.idle_steps = 0
        self.locked = False
        self._waveform, self._origin, self._wanted = waveform, origin, 0
        self._stream = SampleStream()
        self._steps = receive(self._stream)

    def advance(self, source: SampleStream, stop: int, last: bool) -> Iterator[Event]:
        """Receive up to sample `stop` of `source`."""
        done = self._stream.length
        samples = source.window(self._origin + done, max(stop, self._origin + done))
        samples *= oscillator(-self.offset, len(samples)) * np.exp(-2j * np.pi * (self.offset * done % 1))
        self._stream.append((samples.conj() if self.mirrored else samples).astype(np.complex64))
        self._stream.ended = last
        while (last or self._wanted <= self._stream.length) and (step := next(self._steps, None)):
            if isinstance(step, Wait):
                self._wanted = step.stop
                continue
            self.locked = isinstance(step, FrameProgress | DecodedFrame)
            yield self._in_recording(step)

    def _in_recording(self, event: Event) -> Event:
        sign, waveform = -1 if self.mirrored else 1, self._waveform
        if isinstance(event, FrameProgress):
            hertz = self.offset * waveform.sample_rate + sign * event.carrier_offset_hz
            return replace(event, carrier_offset_hz=hertz)
        if isinstance(event, DecodedFrame):
            offset = self.offset * waveform.samples_per_symbol + sign * event.carrier_offset
            drift, start = sign * event.drift_hz_per_second, self._origin + event.start
            return replace(
                event, start=start, carrier_offset=offset, drift_hz_per_second=drift, mirrored=self.mirrored
            )
        return replace(event, start=self._origin + event.start) if isinstance(event, FrameError) else event


def find_anywhere(stream: SampleStream, waveform: Waveform, receive: Receive) -> Iterator[Wait | Event]:
    """`Waveform.find_frames` for the whole recorded band, with I and Q either way round.

    Args:
        stream: The recording.
        waveform: Gives the rates.
        receive: Starts a receiver for a signal at the centre of a stream.
    """
    ratio = waveform.samples_per_symbol
    step = _RUNS * fft.next_fast_len(round(_BINS * ratio))
    tuners: list[_Tuner] = []
    position, latest = 0, -step
    while True:
        yield from stream.wait(position + step)
        stop, origin = stream.available(position + step), max(0, position - _TIMEOUT_STEPS * step)
        ended = stop < position + step
        if not any(tuner.locked for tuner in tuners):
            for offset, mirrored in _tunings(stream, position, step, ratio):
                near = (
                    t for t in tuners if t.mirrored == mirrored and abs(t.offset - offset) < _PULL_IN / ratio
                )
                if tuner := next(near, None):
                    tuner.idle_steps = 0
                else:
                    tuners.append(_Tuner(waveform, receive, origin, offset, mirrored))
        for tuner in list(tuners):
            tuner.idle_steps = 0 if tuner.locked else tuner.idle_steps + 1
            last = ended or tuner.idle_steps > _TIMEOUT_STEPS + 1
            for event in tuner.advance(stream, stop, last):
                # Two tuners close to each other may both decode a frame.
                if isinstance(event, DecodedFrame | FrameError) and event.start < latest + _BINS * ratio:
                    continue
                latest = event.start if isinstance(event, DecodedFrame) else latest
                if not isinstance(event, LockLost) or not any(each.locked for each in tuners):
                    yield event
            if last:
                tuners.remove(tuner)
        if ended:
            return
        stream.release(origin)
        position += step


def _tunings(stream: SampleStream, position: int, step: int, ratio: float) -> list[tuple[float, bool]]:
    """Where this step may hold a signal: offsets in cycles per sample, each with whether it is mirrored."""
    samples = normalised(stream.window(position, position + step, np.complex64))
    spectra = fft.fft(samples.reshape(_RUNS, -1), overwrite_x=True)
    search = BandSearch(spectra, 1 / ratio, flat=(0.27, 0.495), guard=(0.51, 0.72))
    centre = [(0.0, False)] if search.centre_contrast() > _CENTRE_DEVIATIONS else []
    return centre + [(offset, mirrored) for offset in search.centres()[:1] for mirrored in (False, True)]
