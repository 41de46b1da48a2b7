"""Stores what `receive` gives: a record of each image and, in a folder, its picture and the page."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from semodem.modem.received import ReceivedImage
from semodem.reporting.cards import Cards
from semodem.reporting.record import Record, Tally, record_of
from semodem.reporting.saving import save_picture
from semodem.support.errors import notice
from semodem.support.files import check_output_file, move_aside, write_new

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery

PAGE = "index.html"


class Inbox:
    """A picture's file is named by its index in the recording, never by anything that was received.

    In a used folder, the numbers continue after the highest, and the earlier page gets a number too. A number
    that another receiver takes meanwhile is skipped.

    Args:
        folder: Where pictures go, or None to keep none.
        inputs: Files that must stay where they are.

    Attributes:
        tally: The count of the images.
        cards: The first of them, for the page.
        gallery: If one is set, it is searched for each image.
    """

    def __init__(self, folder: Path | None, inputs: Sequence[Path]) -> None:
        self.tally = Tally()
        self.cards = Cards()
        self.gallery: Gallery | None = None
        self._folder = folder
        self._prefix = str(folder / "image-") if folder else ""
        self._first_number = 0
        if folder:
            check_output_file(folder / PAGE, inputs)
            found = (re.fullmatch(r"image-(\d+)\.png", path.name, re.I) for path in folder.iterdir())
            self._first_number = max((int(match[1]) + 1 for match in found if match), default=0)
        if self._first_number:
            notice(f"{folder} holds earlier pictures. The new ones are numbered from {self._first_number}.")

    def add(self, image: ReceivedImage) -> Record:
        """Store `image`, and return its entry for `receive --json`."""
        matches = (
            self.gallery.search(image.features, symbols=image.symbols)
            if self.gallery and image.features is not None
            else []
        )
        record = record_of(image, matches)
        if self._folder:
            if image.pixels is not None:
                record["file"] = save_picture(image, self._picture_names())
            self.cards.add(self.tally.images, image, record, matches)
        self.tally.add(image)
        return record

    def write_page(self, html: str) -> None:
        """Store the page about the link, in an inbox that has a folder."""
        assert self._folder is not None
        page = self._folder / PAGE

        def vacated() -> Iterator[str]:
            while True:
                yield str(page)
                move_aside(page)

        write_new(vacated(), html.encode())

    def _picture_names(self) -> Iterator[str]:
        while True:
            yield f"{self._prefix}{self._first_number + self.tally.images:06d}.png"
            self._first_number += 1
