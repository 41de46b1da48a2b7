"""Stores what a receiver gives: a record of each image and, in a folder, its picture."""

import io
from collections.abc import Sequence
from pathlib import Path

from semodem.modem.decoding import ReceivedImage
from semodem.reporting.receiver_page import Gallery
from semodem.support.files import check_output_file, write_one_of_many

PAGE = "index.html"
Record = dict[str, str | float | bool]


class Inbox:
    """A picture's file is named by its index in the recording, never by anything that was received.

    Args:
        folder: Where pictures go, or None to keep none.
        inputs: Files that must not be overwritten.
    """

    def __init__(self, folder: Path | None, inputs: Sequence[Path]) -> None:
        self.gallery = Gallery()
        self._folder = folder
        self._inputs = inputs
        if folder:
            check_output_file(folder / PAGE, inputs)

    def add(self, image: ReceivedImage) -> Record:
        """Store `image`, and return its entry for `receive --json`."""
        index = self.gallery.images
        self.gallery.add(image)
        if image.lost or image.snr_db is None:
            return {"lost": True}
        record: Record = {"snr_db": round(image.snr_db, 2)}
        if image.label is not None and image.confidence is not None:
            record = {"label": image.label, "confidence": round(image.confidence, 4), **record}
        if image.callsign:
            record["callsign"] = image.callsign
        if image.arrived < 1:
            record["arrived"] = min(round(image.arrived, 4), 0.9999)
        if self._folder and image.pixels is not None:
            record["file"] = str(self._save(image, self._folder / f"image-{index:06d}.png"))
        return record

    def _save(self, image: ReceivedImage, path: Path) -> Path:
        content = io.BytesIO()
        image.to_pillow().save(content, "PNG", compress_level=1)
        write_one_of_many(path, content.getvalue(), self._inputs)
        return path
