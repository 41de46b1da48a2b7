"""The receiving side of the station."""

import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import LiveInput, Report
from semodem.link import Link
from semodem.modem.received import ReceivedImage
from semodem.modem.receiver import Receiver
from semodem.reporting.record import Record
from semodem.station.album import Album, as_jpeg
from semodem.station.monitor import Monitor
from semodem.support.errors import SemodemError
from semodem.waveforms import Waveform
from semodem.waveforms.conversion import tune

_BACKLOG_CHUNKS = 256
_PAUSE_SECONDS = 0.5
_GIVE_UP_SECONDS = 10
_PREVIEW_SECONDS = 1.5
_WATCHED_SECONDS = 5
_LARGEST_SAMPLE = 1e9
PREVIEW_SIDE = 1024


class Listener:
    """One thread reads and measures the input, so the waterfall runs on while another decodes.

    Args:
        link: The model.
        source: The input.
        waveforms: Those to look for.
        album: Takes the images.
        report: Takes messages for the operator.
        offset: How far above the tuned frequency the signal lies, in hertz. The waterfall is not shifted.

    Attributes:
        monitor: The waterfall and the level.
        preview: A JPEG of the picture that is arriving or arrived last, and a number that rises with each.
    """

    def __init__(
        self,
        link: Link,
        source: LiveInput,
        waveforms: list[Waveform],
        album: Album,
        report: Report,
        offset: float = 0,
    ) -> None:
        self.monitor = Monitor(waveforms)
        self.preview = (b"", 0)
        self._source, self._album, self._report = source, album, report
        self._new_receiver = lambda: Receiver(link, waveforms, source.may_pause, live=True)
        self._receiver = self._new_receiver()
        self._rate = waveforms[0].sample_rate
        self._tuning = offset, waveforms[0]
        self._backlog: queue.Queue[Samples | Exception | None] = queue.Queue(_BACKLOG_CHUNKS)
        self._quiet_seconds = self._watched_until = self._next_preview = 0.0

    def run(self, muted: Callable[[], bool], show: Callable[[Record], None]) -> None:
        """Receive until the input ends.

        Args:
            muted: While it is true, the receiver hears silence.
            show: Is given the log entry of each image.
        """
        threading.Thread(target=self._read, args=(muted,), daemon=True).start()
        paused = False
        while True:
            try:
                chunk = self._backlog.get(timeout=_PAUSE_SECONDS)
            except queue.Empty:
                self._keep([] if paused else self._guarded(self._receiver.catch_up), show)
                self._pass_time(_PAUSE_SECONDS, show)
                paused = True
                continue
            if chunk is None or isinstance(chunk, Exception):
                break
            paused, frames = False, self._receiver.log.used
            self._keep(self._guarded(self._receiver.feed, chunk), show)
            if self._receiver.lock or self._receiver.log.used > frames:
                self._quiet_seconds = 0
            self._pass_time(len(chunk) / self._rate, show)
        self._keep(self._guarded(self._receiver.flush), show)
        if chunk is not None:
            raise chunk

    def status(self) -> dict[str, Any] | None:
        """The SNR, carrier offset and progress of the lock, if any. Asking keeps the previews coming."""
        self._watched_until = time.monotonic() + _WATCHED_SECONDS
        if (lock := self._receiver.lock) is None:
            return None
        return {"snr_db": lock.snr_db, "offset_hz": lock.carrier_offset_hz, "elapsed": lock.elapsed}

    def _read(self, muted: Callable[[], bool]) -> None:
        def heard() -> Iterator[Samples]:
            for chunk in self._source.chunks(self._report):
                with np.errstate(over="ignore", invalid="ignore"):
                    usable = np.abs(chunk) < _LARGEST_SAMPLE
                if not usable.all():
                    self._report("Some samples are NaN or huge, and are skipped. Check the input's format.")
                    chunk = np.where(usable, chunk, 0)
                self.monitor.add(chunk)
                yield np.zeros_like(chunk) if muted() else chunk

        offset, waveform = self._tuning
        try:
            for chunk in tune(heard(), offset, waveform) if offset else heard():
                self._backlog.put(chunk)
        except Exception as error:
            self._backlog.put(error)
        else:
            self._backlog.put(None)

    def _guarded(self, step: Callable[..., list[ReceivedImage]], *arguments: Samples) -> list[ReceivedImage]:
        """A station runs unattended, so one signal that breaks the receiver must not cost the later ones."""
        try:
            return step(*arguments)
        except Exception as error:
            self._report(f"The receiver failed, and starts again. {type(error).__name__}: {error}")
            self._receiver = self._new_receiver()
            return []

    def _pass_time(self, seconds: float, show: Callable[[Record], None]) -> None:
        self._quiet_seconds += seconds
        if self._quiet_seconds > _GIVE_UP_SECONDS and not self._receiver.lock:
            self._keep(self._guarded(self._receiver.give_up), show)
        started = time.monotonic()
        if (
            self._receiver.lock
            and self._backlog.empty()
            and self._next_preview < started < self._watched_until
        ):
            self._set_preview(self._guarded(self._receiver.preview))
            # Previews get at most half of the time, so that a slow computer still keeps up.
            self._next_preview = time.monotonic() + max(_PREVIEW_SECONDS, time.monotonic() - started)

    def _keep(self, images: list[ReceivedImage], show: Callable[[Record], None]) -> None:
        for image in images:
            try:
                if not image.lost:
                    show(self._album.add(image))
            except SemodemError as error:
                self._report(str(error))
        if lost := sum(image.lost for image in images):
            self._report(f"Too little arrived of {'an image' if lost == 1 else f'{lost:,} images'}.")
        if time.monotonic() < self._watched_until:
            self._set_preview(images)
        reasons = self._receiver.log.reasons
        for reason in reasons:
            self._report(f"A frame {reason}.")
        reasons.clear()

    def _set_preview(self, images: Iterable[ReceivedImage]) -> None:
        if pictures := [image for image in images if image.pixels is not None]:
            latest = pictures[-1]
            assert latest.size is not None
            if (scale := PREVIEW_SIDE / max(latest.size)) < 1:
                height, width = (max(1, round(side * scale)) for side in latest.size)
                latest = replace(latest, size=(height, width))
            self.preview = as_jpeg(latest.to_pillow(), PREVIEW_SIDE), self.preview[1] + 1
