"""The station's folder: a file for each picture, and a log with a line for each image."""

import io
import json
import os
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image

from semodem.modem.received import ReceivedImage
from semodem.reporting.record import Record, record_of
from semodem.reporting.saving import save_picture
from semodem.support.errors import SemodemError
from semodem.support.files import check_output_file
from semodem.support.text import file_stem

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery

LOG = "log.jsonl"
_RECENT = 60
_TAIL_BYTES = 1 << 18


class Album:
    """Never overwrites a file. A restarted station shows the latest entries of its log again.

    Args:
        folder: It is created if need be.

    Attributes:
        count: The images that have arrived since the start.
        gallery: If one is set, it is searched for each image.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.count = 0
        self.gallery: Gallery | None = None
        self._recent: deque[Record] = deque(maxlen=_RECENT)
        check_output_file(folder / LOG)
        with suppress(FileNotFoundError), (folder / LOG).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            for line in log:
                with suppress(ValueError):  # The first line is cut, and a power cut may have torn another.
                    if isinstance(record := json.loads(line), dict) and {"time", "snr_db"} <= record.keys():
                        self._recent.appendleft(record)

    def add(self, image: ReceivedImage) -> Record:
        """Store an image that was not lost, and return its entry in the log."""
        now = datetime.now(UTC)
        matches = self.gallery.search(image.features, symbols=image.symbols) if self.gallery else []
        record: Record = {"time": now.isoformat(timespec="seconds"), **record_of(image, matches)}
        if image.pixels is not None:
            record["file"] = self._save(image, now, record)
        self._recent.appendleft(record)
        self.count += 1
        try:
            with (self.folder / LOG).open("a", encoding="utf-8") as log:
                log.write(json.dumps({"format": 1, **record}) + "\n")
        except OSError as error:
            raise SemodemError(
                f"Cannot write {self.folder / LOG}: {error.strerror}. Free some space."
            ) from error
        return record

    def recent(self) -> list[Record]:
        """The latest entries, newest first."""
        return list(self._recent.copy())

    def find(self, name: str) -> Path | None:
        """The picture of a recent entry. No other name reaches the file system."""
        known = Path(name).name == name and any(record.get("file") == name for record in self.recent())
        return self.folder / name if known and (self.folder / name).is_file() else None

    def _save(self, image: ReceivedImage, now: datetime, record: Record) -> str:
        sender = f"_{file_stem(image.callsign)}" if image.callsign else ""
        stem = f"{now:%Y-%m-%d_%H%M%SZ}{sender}_{round(float(record['snr_db']))}dB"
        # The count spares a burst of small images from trying each other's names in turn.
        names = (str(self.folder / f"{stem}_{number}.png") for number in count(self.count))
        return Path(save_picture(image, names, record)).name


def as_jpeg(picture: Image.Image, side: int) -> bytes:
    """`picture`, shrunk to at most `side` pixels each way, for the page."""
    picture, content = picture.copy(), io.BytesIO()
    picture.thumbnail((side, side))
    picture.save(content, "JPEG", quality=92, subsampling=0)
    return content.getvalue()
