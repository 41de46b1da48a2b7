"""Stores the images that arrive, from the air or in a recording, and tells of a folder that takes none."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from semodem.modem.received import ReceivedImage
from semodem.reporting.record import Record
from semodem.station.album import Album
from semodem.station.journal import Journal
from semodem.support.errors import SemodemError
from semodem.waveforms import WAVEFORMS, Waveform

_RETRY_SECONDS = 2


def waveform_name(waveform: Waveform) -> str | None:
    """The name under which its kind is registered."""
    return next((name for name in WAVEFORMS.names() if WAVEFORMS.get(name) is type(waveform)), None)


class Keeper:
    """Any thread may call it.

    Args:
        album: Takes the images.
        journal: Takes events and alarms.
        show: Is given the log entry of each image.

    Attributes:
        latest: The picture that is arriving or arrived last, and a number that rises with each.
    """

    def __init__(self, album: Album, journal: Journal, show: Callable[[Record], None]) -> None:
        self.latest: tuple[ReceivedImage | None, int] = None, 0
        self._album, self._journal, self._show = album, journal, show
        self._next_retry = 0.0
        self._saving = threading.Lock()

    def keep(self, images: list[ReceivedImage], waveform: Waveform, **details: Any) -> None:
        """Store those that were not lost. Their `waveform` and `details` go into their log entries."""
        for image in images:
            if not image.lost:
                with self._saving:
                    self._album.add(image, waveform=waveform_name(waveform), **details)
                    self._save()
        if lost := [image for image in images if image.lost]:
            what = "an image" if len(lost) == 1 else f"{len(lost):,} images"
            self._journal.record(f"Too little arrived of {what}. {lost[-1].advice or ''}".strip())
        self.display(images)

    def display(self, images: Iterable[ReceivedImage]) -> None:
        """Make the last of their pictures the `latest`."""
        if pictures := [image for image in images if image.pixels is not None]:
            self.latest = pictures[-1], self.latest[1] + 1

    def retry(self) -> None:
        """Try again to store the images that wait, if that is due."""
        if self._album.unsaved and time.monotonic() > self._next_retry:
            with self._saving:
                self._save(is_retry=True)

    def close(self) -> None:
        """Store the images that wait, in a temporary folder if need be."""
        with self._saving:
            self._save(is_retry=True)
            if self._album.unsaved:
                self._album.folder = Path(tempfile.mkdtemp(prefix="semodem-"))
                self._journal.record(f"The images that still wait go to {self._album.folder} instead.")
                for record in self._album.save():
                    self._show(record)

    def _save(self, is_retry: bool = False) -> None:
        try:
            for record in self._album.save():
                self._show(record)
        except SemodemError as error:
            self._next_retry = time.monotonic() + _RETRY_SECONDS
            if not is_retry:
                waiting = f"Images that wait in memory: {self._album.unsaved}."
                self._journal.raise_alarm("folder", f"{error} {waiting}")
        else:
            self._journal.clear_alarm("folder", "The images that waited are saved.")
