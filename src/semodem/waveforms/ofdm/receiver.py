"""The OFDM receiver: slides an acquisition window along the stream, and gathers the windows into frames.

Each window locks on its own, so a late start, a fade or dropped samples cost only their own stretch.
A frame is equalised as a whole once its last block has passed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from semodem.dsp.stream import Wait
from semodem.waveforms.base import Event
from semodem.waveforms.conversion import Downconverter
from semodem.waveforms.frames import ERASED_DB, DecodedFrame, FrameError, FrameProgress, LockLost
from semodem.waveforms.header_coding import DAMAGED_HEADER, UnreadableFrameError
from semodem.waveforms.ofdm.equalisation import equalise
from semodem.waveforms.ofdm.frame import OfdmHeader
from semodem.waveforms.ofdm.identification import Observation, decode_header, locate, observe
from semodem.waveforms.ofdm.lock import Lock
from semodem.waveforms.ofdm.numerology import BLOCK, MAX_BLOCKS, Numerology
from semodem.waveforms.ofdm.tracking import Run, add_to_runs
from semodem.waveforms.ofdm.windows import Windows

# Samples are kept this long before a first lock, and locks without a header this long after the last.
_TIMEOUT_BLOCKS = 16


@dataclass
class _Frame:
    """A frame whose header is known. `position` and `lock` are those of its latest window."""

    header: OfdmHeader
    position: int
    lock: Lock
    runs: list[Run] = field(default_factory=list)

    def add(self, position: int, lock: Lock) -> None:
        self.position, self.lock = position, lock
        add_to_runs(self.runs, position, lock)

    def goes_on_with(self, position: int, lock: Lock, slack: int) -> bool:
        """Whether a window ends less than `slack` blocks before the latest. If not, it is a repeat."""
        return lock.mirrored == self.lock.mirrored and (
            position + lock.blocks > self.position + self.lock.blocks - slack
        )

    @property
    def start(self) -> float:
        """In baseband samples, by its first window."""
        position, lock = self.runs[0][0]
        return lock.instant_of(-position)

    @property
    def end(self) -> float:
        """In baseband samples, by its latest window."""
        return self.lock.instant_of(self.header.layout.length / BLOCK - self.position)


class OfdmReceiver:
    """Receives one stream.

    Args:
        numerology: The profile's.
        converter: Gives the baseband.
        baseband_rate: Its sample rate, in hertz.
        sample_rate: That of the recording.
        bandwidth: The band that an SNR refers to, in hertz.
    """

    def __init__(
        self,
        numerology: Numerology,
        converter: Downconverter,
        baseband_rate: float,
        sample_rate: float,
        bandwidth: float,
    ) -> None:
        self._numerology = numerology
        self._converter = converter
        self._stream = converter.baseband
        self._rate = baseband_rate
        self._ratio = sample_rate / baseband_rate
        self._bandwidth = bandwidth
        self._windows = Windows(numerology, self._stream)
        self._frame: _Frame | None = None
        self._finished: _Frame | None = None
        # Locked windows of no known frame, and what to report if they never get one.
        self._unknown: list[Observation] = []
        self._reason = DAMAGED_HEADER

    def run(self) -> Iterator[Wait | Event]:
        """See `Waveform.find_frames`."""
        numerology, windows = self._numerology, self._windows
        window = numerology.window_samples
        timeout = max((_TIMEOUT_BLOCKS, *numerology.long_windows)) * numerology.block_samples
        start = 0
        while True:
            yield from self._converter.wait(start + window + numerology.block_samples)
            ended = self._stream.length <= start
            observation = None
            for lock in windows.search(start, ended, lambda: self._frame is None):
                observation = observe(numerology, self._stream, lock)
                yield from self._assign(observation)
            if ended:
                break
            if self._unknown and self._unknown[-1].lock.end < start - timeout:
                yield from self._give_up(self._unknown)
            frame = self._frame
            if frame and (start + window >= frame.end or sum(map(len, frame.runs)) > 4 * MAX_BLOCKS):
                # The next frame may follow at once, so the next window starts where this one ends.
                start = max(start + 1, min(start + window, round(frame.end)))
                windows.restart(min(start, round(frame.end)))
                yield from self._finish()
            else:
                yield self._progress(observation, start + window)
                start += window // 2
            firsts = [start, *(each.lock.instant for each in self._unknown)]
            self._stream.release(
                math.floor(min(firsts + ([self._frame.start] if self._frame else []))) - timeout
            )
        yield from self._finish()
        yield from self._give_up(self._unknown)

    def _assign(self, observation: Observation) -> Iterator[Event]:
        """Add a window to the present frame, or start a new frame with it, or keep it for later."""
        window_blocks, frame, lock = (
            self._numerology.window_blocks,
            self._frame or self._finished,
            observation.lock,
        )
        position = locate(frame.header, observation) if frame else None
        # The delayed tail of a finished frame is dropped.
        slack = window_blocks * (frame is self._frame)
        if frame and position is not None and frame.goes_on_with(position, lock, slack):
            if frame is self._frame:
                frame.add(position, lock)
            return
        self._unknown = [*self._unknown[-MAX_BLOCKS // window_blocks :], observation]
        self._unknown = [each for each in self._unknown if each.lock.blocks_to(lock) < MAX_BLOCKS]
        try:
            decoded = decode_header(self._numerology, self._unknown)
        except UnreadableFrameError as error:
            decoded, self._reason = None, str(error)
        if not decoded:
            return
        header, last = decoded
        # Windows that were each too faint to locate may add up to the present frame's header.
        if not (frame and frame.header == header and frame.goes_on_with(last, lock, slack)):
            yield from self._finish()
            self._frame = frame = _Frame(header, last, lock)
        unassigned = []
        for earlier in self._unknown[:-1]:
            position = locate(header, earlier)
            if (
                position is not None
                and position < last + lock.blocks
                and earlier.lock.mirrored == lock.mirrored
            ):
                frame.add(position, earlier.lock)
            elif earlier.lock.centre < lock.instant_of(-last):
                unassigned.append(earlier)
        frame.add(last, lock)
        yield from self._give_up(unassigned)

    def _give_up(self, observations: list[Observation]) -> Iterator[FrameError]:
        """Forget the unknown windows, and report a frame if any of `observations` was certainly one."""
        done = self._finished.lock.end if self._finished else -math.inf
        if certain := [each for each in observations if each.lock.certain and each.lock.instant > done]:
            yield FrameError(self._in_samples(certain[0].lock.instant), self._reason)
        self._unknown, self._reason = [], DAMAGED_HEADER

    def _finish(self) -> Iterator[DecodedFrame | FrameError]:
        if self._frame:
            self._finished, self._frame = self._frame, None
            yield self._demodulate(self._finished)

    def _progress(self, observation: Observation | None, now: int) -> FrameProgress | LockLost:
        frame = self._frame
        if frame is None:
            if observation is None or not observation.lock.certain:
                return LockLost()
            return FrameProgress(
                self._snr_db(observation.snr), self._offset_hz(observation.lock.cfo, observation.lock)
            )
        duration = frame.header.layout.length * self._numerology.symbol_samples
        return FrameProgress(
            snr_db=self._snr_db(observation.snr) if observation else None,
            carrier_offset_hz=self._offset_hz(frame.lock.cfo, frame.lock),
            elapsed=max(0.0, 1 - (frame.end - now) / duration),
            snapshot=partial(self._demodulate, frame),
        )

    def _demodulate(self, frame: _Frame) -> DecodedFrame | FrameError:
        start = self._in_samples(frame.start - self._numerology.guard_samples)
        found = equalise(self._stream, frame.header, frame.runs)
        if found is None or not (arrived := found.snr > 0).any():
            return FrameError(start, "is too faint to demodulate")
        snr_db = self._snr_db(found.cell_snr)
        symbol_snr_db = np.full(len(arrived), ERASED_DB, np.float32)
        symbol_snr_db[arrived] = np.maximum(10 * np.log10(found.snr[arrived]), ERASED_DB / 2)
        return DecodedFrame(
            start=start,
            metadata=frame.header.metadata,
            checksum=frame.header.tag,
            symbols=found.symbols.astype(np.complex64),
            symbol_snr_db=symbol_snr_db,
            snr_db=snr_db,
            power=found.power,
            carrier_offset=self._offset_hz(found.cfo, replace(frame.lock, drift=found.drift))
            / self._bandwidth,
            clock_ppm=1e6 * found.drift,
            drift_hz_per_second=found.chirp * self._rate**2,
            mirrored=frame.lock.mirrored,
            processing_gain_db=10 * math.log10(found.snr[arrived].mean()) - snr_db,
            cut=frame.end > self._stream.length + self._numerology.prefix,
            payload_duration=frame.header.layout.length * self._numerology.symbol_samples * self._ratio,
        )

    def _offset_hz(self, cfo: float, lock: Lock) -> float:
        """How far the band's centre is mistuned. On audio, a clock offset moves it too, which is left out."""
        # The subcarriers are not symmetric about the baseband's centre.
        centred = cfo + lock.mirrored / self._numerology.fft_size
        return centred * self._rate + self._converter.carrier * self._ratio * self._rate * lock.drift

    def _snr_db(self, cell_snr: float) -> float:
        """From the Es/N0 of a cell to the SNR in the waveform's bandwidth."""
        occupied = self._rate * self._numerology.carriers / self._numerology.fft_size
        return 10 * math.log10(max(cell_snr * occupied / self._bandwidth, 1e-15))

    def _in_samples(self, instant: float) -> int:
        return max(0, round(instant * self._ratio))
