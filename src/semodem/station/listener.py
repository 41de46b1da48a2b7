"""The receiving side of the station."""

import math
import queue
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from semodem.coders import Coder
from semodem.dsp.arrays import Samples
from semodem.io.devices.base import InputStoppedError, LiveInput
from semodem.modem.combining import RepeatMemory, SoftSymbols
from semodem.modem.exchange.timing import answer_window
from semodem.modem.heard_call import HeardCall
from semodem.modem.received import ReceivedImage
from semodem.modem.receiver import Receiver
from semodem.reporting.record import Record
from semodem.station.album import Album
from semodem.station.journal import Journal
from semodem.station.keeper import Keeper
from semodem.station.monitor import Monitor
from semodem.waveforms import Waveform
from semodem.waveforms.conversion import tune

_BACKLOG_CHUNKS = 256
_PAUSE_SECONDS = 0.5
_GIVE_UP_SECONDS = 10
# After the time for an answer, a caller may encode anew, and then the receiver has to lock again.
_CALLER_SECONDS = 20
_PREVIEW_SECONDS = 1.5
_WATCHED_SECONDS = 5
_LARGEST_SAMPLE = 1e9


class _SharedRepeats(RepeatMemory):
    """For receivers on several threads."""

    def __init__(self) -> None:
        super().__init__()
        self._using = threading.Lock()

    def copies(self, key: Hashable, heard: SoftSymbols, strong_db: float, keep: bool) -> list[SoftSymbols]:
        with self._using:
            return super().copies(key, heard, strong_db, keep)


class Listener:
    """One thread reads and measures the input, so the waterfall runs on while another decodes.

    Args:
        coder: The model, or None for whichever shipped one each frame names.
        source: The input.
        waveforms: Those to look for.
        album: Takes the images.
        journal: Takes events and alarms.
        show: Is given the log entry of each image.
        offset: How far above the tuned frequency the signal lies, in hertz. The waterfall is not shifted.
        device: Where a shipped model runs that a frame names.

    Attributes:
        sample_rate: The input's, in hertz.
        monitor: The waterfall and the level.
        keeper: Stores the images.
        repeats: The receptions that later ones are combined with.
        quiet_seconds: The time since a frame last arrived.
        taps: Each is given every chunk of samples, muted or not, on the thread that reads them.
        on_call: Is given each frame of an exchange, and the `time.monotonic` at which its end was read.
    """

    def __init__(
        self,
        coder: Coder | None,
        source: LiveInput,
        waveforms: list[Waveform],
        album: Album,
        journal: Journal,
        show: Callable[[Record], None],
        offset: float = 0,
        device: str = "cpu",
    ) -> None:
        self.monitor = Monitor(waveforms)
        self.keeper = Keeper(album, journal, show)
        self.repeats: RepeatMemory = _SharedRepeats()
        self.taps: list[Callable[[Samples], None]] = []
        self.on_call: Callable[[HeardCall, float], None] = lambda call, read_at: None
        self._source, self._journal = source, journal
        self._new_receiver = lambda: Receiver(coder, waveforms, source.may_pause, True, device, self.repeats)
        self._receiver = self._new_receiver()
        self.sample_rate = waveforms[0].sample_rate
        self._tuning = offset, waveforms[0]
        self._backlog: queue.Queue[tuple[Samples, float] | Exception | None] = queue.Queue(_BACKLOG_CHUNKS)
        self._samples_read = self._samples_decoded = 0
        self.quiet_seconds, self._call_pause_seconds = math.inf, 0.0
        self._watched_until = self._next_preview = self._read_at = 0.0

    def warm_up(self, samples: Samples) -> None:
        """Before `run`, decode a transmission and drop it, so that its model and kernels are loaded."""
        list(self._receiver.run([samples]))

    def run(self, muted: Callable[[], bool]) -> None:
        """Receive until the input ends. While `muted` is true, the receiver hears silence."""
        threading.Thread(target=self._read, args=(muted,), daemon=True).start()
        paused_seconds = 0.0
        while True:
            try:
                item = self._backlog.get(timeout=_PAUSE_SECONDS)
            except queue.Empty:
                if not paused_seconds:
                    self._keep(self._guarded(self._receiver.catch_up))
                paused_seconds += _PAUSE_SECONDS
                if paused_seconds > _GIVE_UP_SECONDS and self._receiver.lock:
                    self._journal.record("The input paused in the middle of a picture.")
                    self._keep(self._guarded(self._receiver.flush))
                self.quiet_seconds += 0 if self._receiver.lock else _PAUSE_SECONDS
                self._do_what_is_due()
                continue
            if item is None or isinstance(item, Exception):
                self._keep(self._guarded(self._receiver.flush))
                if isinstance(item, InputStoppedError):
                    continue
                break
            chunk, self._read_at = item
            paused_seconds, frames = 0, self._receiver.log.used
            images = self._guarded(self._receiver.feed, chunk)
            heard = self._receiver.lock or self._receiver.log.used > frames
            self.quiet_seconds = 0 if heard else self.quiet_seconds + len(chunk) / self.sample_rate
            self._samples_decoded += len(chunk)
            self._keep(images)
            self._do_what_is_due()
        self.keeper.close()
        if item is not None:
            raise item

    @property
    def locked(self) -> bool:
        """Whether a frame is arriving."""
        return self._receiver.lock is not None

    @property
    def seconds_behind(self) -> float:
        """How much has been read, but not yet decoded."""
        return (self._samples_read - self._samples_decoded) / self.sample_rate

    @property
    def is_within_a_call(self) -> bool:
        """Whether the latest frame may yet be answered, or its caller go on after a probe or an opening."""
        return self.quiet_seconds < self._call_pause_seconds

    def status(self) -> dict[str, Any] | None:
        """The SNR, carrier offset and progress of the lock, if any. Asking keeps the previews coming."""
        self._watched_until = time.monotonic() + _WATCHED_SECONDS
        if (lock := self._receiver.lock) is None:
            return None
        return {"snr_db": lock.snr_db, "offset_hz": lock.carrier_offset_hz, "elapsed": lock.elapsed}

    def _read(self, muted: Callable[[], bool]) -> None:
        offset, waveform = self._tuning
        while True:
            try:
                heard = self._heard()
                for chunk in tune(heard, offset, waveform) if offset else heard:
                    for tap in self.taps:
                        tap(chunk)
                    self._samples_read += len(chunk)
                    self._backlog.put((np.zeros_like(chunk) if muted() else chunk, time.monotonic()))
            except InputStoppedError as error:
                self._journal.raise_alarm("input", str(error))
                self._backlog.put(error)
            except Exception as error:
                return self._backlog.put(error)
            else:
                return self._backlog.put(None)

    def _heard(self) -> Iterator[Samples]:
        for chunk in self._source.chunks(self._journal.report):
            if self._journal.has_fault("input"):
                self._journal.clear_alarm("input", f"The input device {self._source.name!r} is back.")
            with np.errstate(over="ignore", invalid="ignore"):
                usable = np.abs(chunk) < _LARGEST_SAMPLE
            if not usable.all():
                self._journal.report(
                    "Some samples are NaN or huge, and are skipped. Check the input's format."
                )
                chunk = np.where(usable, chunk, 0)
            self.monitor.add(chunk)
            yield chunk

    def _guarded(self, step: Callable[..., list[ReceivedImage]], *arguments: Samples) -> list[ReceivedImage]:
        """A station runs unattended, so one signal that breaks the receiver must not cost the later ones."""
        try:
            return step(*arguments)
        except Exception as error:
            self._journal.report(f"The receiver failed, and starts again. {type(error).__name__}: {error}")
            self._receiver = self._new_receiver()
            return []

    def _do_what_is_due(self) -> None:
        if self.quiet_seconds > _GIVE_UP_SECONDS and not self.is_within_a_call:
            self._call_pause_seconds = 0
            self._keep(self._guarded(self._receiver.give_up))
        self.keeper.retry()
        started = time.monotonic()
        if (
            self._receiver.lock
            and self._backlog.empty()
            and self._next_preview < started < self._watched_until
        ):
            self.keeper.display(self._guarded(self._receiver.preview))
            # Previews get at most half of the time, so that a slow computer still keeps up.
            self._next_preview = time.monotonic() + max(_PREVIEW_SECONDS, time.monotonic() - started)

    def _keep(self, images: list[ReceivedImage]) -> None:
        if images:
            self._call_pause_seconds = 0
        for call in self._receiver.take_calls():
            self._call_pause_seconds = answer_window(call.seconds) + (0 if call.image else _CALLER_SECONDS)
            self.on_call(call, self._read_at)
        self.keeper.keep(images, self._receiver.waveform)
        reasons = self._receiver.log.reasons
        for reason in reasons:
            self._journal.report(f"A frame {reason}.")
        reasons.clear()
