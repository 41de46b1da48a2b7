"""The station's folder: a file for each picture, and a log with a line for each image."""

import io
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PIL import Image

from semodem.modem.received import ReceivedImage
from semodem.reporting.record import Record, record_of
from semodem.reporting.saving import save_picture
from semodem.station.json_lines import append_entry, latest_entries
from semodem.support.files import check_output_file
from semodem.support.text import file_stem

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery

LOG = "log.jsonl"
_RECENT = 60
PREVIEW_SIDE = 1024


class Album:
    """Never overwrites a file. A restarted station shows the latest entries of its log again.

    Args:
        folder: It is created whenever it is missing.

    Attributes:
        count: The images that have been stored since the start.
        previews: Those of them that are not complete.
        gallery: If one is set, it is searched for each image.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.count = self.previews = 0
        self.gallery: Gallery | None = None
        check_output_file(folder / LOG)
        earlier = latest_entries(folder / LOG, snr_db=(int, float))
        self._recent: deque[Record] = deque(reversed(earlier[-_RECENT:]), _RECENT)
        self._unsaved: deque[tuple[ReceivedImage, Record]] = deque(maxlen=_RECENT)

    @property
    def unsaved(self) -> int:
        """The images that wait in memory for `save`. Only the latest `_RECENT` do."""
        return len(self._unsaved)

    def add(self, image: ReceivedImage, **details: Any) -> None:
        """Take an image that was not lost, for `save` to store. `details` go into its log entry."""
        matches = self.gallery.search(image.features, symbols=image.symbols) if self.gallery else []
        now = datetime.now(UTC).isoformat(timespec="seconds")
        if image.copies > 1 and image.report:
            details["copy_snr_db"] = image.report.snr_db
        self._unsaved.append((image, {"time": now, **record_of(image, matches), **details}))

    def save(self) -> Iterator[Record]:
        """Store the waiting images, and yield the log entry of each. After an error, the rest wait on."""
        while self._unsaved:
            image, record = self._unsaved[0]
            if image.pixels is not None and "file" not in record:
                record["file"] = Path(save_picture(image, self._names(record), record)).name
            append_entry(self.folder / LOG, record)
            self._unsaved.popleft()
            self._recent.appendleft(record)
            self.count += 1
            self.previews += not image.complete
            yield record

    def recent(self) -> list[Record]:
        """The latest entries, newest first. One whose file has left the folder is marked `missing`."""
        return [
            record | {"missing": True} if "file" in record and not self._path(record["file"]) else record
            for record in self._recent.copy()
        ]

    def find(self, name: str) -> Path | None:
        """The picture of a recent entry. No other name reaches the file system."""
        return self._path(name) if any(record.get("file") == name for record in self._recent.copy()) else None

    def _path(self, name: object) -> Path | None:
        with suppress(OSError):
            if (path := self.folder / str(name)).name == name and path.is_file():
                return path
        return None

    def _names(self, record: Record) -> Iterator[str]:
        sender = f"_{file_stem(record['callsign'])}" if "callsign" in record else ""
        time = datetime.fromisoformat(record["time"])
        stem = f"{time:%Y-%m-%d_%H%M%SZ}{sender}_{round(record['snr_db'])}dB"
        # The count spares a burst of small images from trying each other's names in turn.
        return (str(self.folder / f"{stem}_{number}.png") for number in count(self.count))


def image_as_jpeg(image: ReceivedImage) -> bytes:
    """An image's picture for the page, without first enlarging it to its original's size."""
    assert image.size is not None
    scale = min(1, PREVIEW_SIDE / max(image.size))
    height, width = (max(1, round(side * scale)) for side in image.size)
    return as_jpeg(replace(image, size=(height, width)).to_pillow(), PREVIEW_SIDE)


def as_jpeg(picture: Image.Image, side: int) -> bytes:
    """`picture`, shrunk to at most `side` pixels each way, for the page."""
    picture, content = picture.copy(), io.BytesIO()
    picture.thumbnail((side, side))
    picture.save(content, "JPEG", quality=92, subsampling=0)
    return content.getvalue()
