"""Stores what a receiver gives: a record of each image and, in a folder, its picture."""

import io
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from semodem.io.pictures.png import small_png
from semodem.modem.decoding import ReceivedImage
from semodem.reporting.receiver_page import Cards
from semodem.support.errors import notice
from semodem.support.files import check_output_file, write_atomically, write_one_of_many

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery, Match

_SMALL_BYTES = 3900
PAGE = "index.html"
Record = dict[str, Any]


def record_of(image: ReceivedImage, matches: Sequence["Match"] = ()) -> Record:
    """What is known of an image that was not lost, in the form of `receive --json`."""
    assert image.snr_db is not None
    record: Record = {"snr_db": round(image.snr_db, 2)}
    if matches and image.label == "":
        record = {"label": None, "nothing_near": True, **record}
    elif image.label is not None:
        confidence = {} if image.confidence is None else {"confidence": round(image.confidence, 4)}
        record = {"label": image.label, **confidence, **record}
    if image.callsign:
        record["callsign"] = image.callsign
    if image.arrived < 1:
        record["arrived"] = min(round(image.arrived, 4), 0.9999)
    if matches:
        record["matches"] = [_match_record(match) for match in matches]
    return record


def _match_record(match: "Match") -> Record:
    record: Record = {"file": str(match.file), "similarity": round(match.similarity, 4)}
    return record if match.label is None else record | {"label": match.label}


class Inbox:
    """A picture's file is named by its index in the recording, never by anything that was received.

    In a used folder, the numbers continue after the highest, and the earlier page gets a number too.

    Args:
        folder: Where pictures go, or None to keep none.
        inputs: Files that must not be overwritten.

    Attributes:
        cards: The count of the images, and the first of them for the page.
        gallery: If one is set, it is searched for each image.
    """

    def __init__(self, folder: Path | None, inputs: Sequence[Path]) -> None:
        self.cards = Cards()
        self.gallery: Gallery | None = None
        self._folder = folder
        self._prefix = str(folder / "image-") if folder else ""
        self._inputs = inputs
        self._first_number = 0
        if folder:
            check_output_file(folder / PAGE, inputs)
            found = (re.fullmatch(r"image-(\d+)\.png", path.name, re.I) for path in folder.iterdir())
            self._first_number = max((int(match[1]) + 1 for match in found if match), default=0)
        if self._first_number:
            notice(f"{folder} holds earlier pictures. The new ones are numbered from {self._first_number}.")

    def write_page(self, html: str) -> None:
        """Store the page about the link, in an inbox that has a folder."""
        assert self._folder is not None
        page = self._folder / PAGE
        if page.exists():
            names = (page.with_stem(f"{page.stem}-{number}") for number in count(1))
            write_atomically(next(name for name in names if not name.exists()), page.read_bytes())
        write_atomically(page, html)

    def add(self, image: ReceivedImage) -> Record:
        """Store `image`, and return its entry for `receive --json`."""
        index = self._first_number + self.cards.images
        matches = (
            self.gallery.search(image.features, symbols=image.symbols)
            if self.gallery and not image.lost
            else []
        )
        self.cards.add(image, matches)
        if image.lost or image.snr_db is None:
            return {"lost": True}
        record = record_of(image, matches)
        if self._folder and image.pixels is not None:
            record["file"] = self._save(image, f"{self._prefix}{index:06d}.png")
        return record

    def _save(self, image: ReceivedImage, path: str) -> str:
        pixels = image.pixels
        if pixels is not None and pixels.size <= _SMALL_BYTES and pixels.shape[:2] == image.size:
            write_one_of_many(path, small_png(pixels), self._inputs)
            return path
        content = io.BytesIO()
        image.to_pillow().save(content, "PNG", compress_level=1)
        write_one_of_many(path, content.getvalue(), self._inputs)
        return path
