"""Stores what `unpack` gives. Each picture has one file, which is replaced as the picture improves."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from semodem.packets.received import PacketImage
from semodem.reporting.record import Record, Tally, meaning_cells, meaning_record
from semodem.reporting.saving import png_of
from semodem.support.files import check_output_folder, write_atomically, write_new
from semodem.support.text import printable

if TYPE_CHECKING:
    from semodem.gallery.gallery import Gallery


class PacketInbox:
    """Files take the first free numbers in `folder`, and no file but a picture's own preview is replaced.

    Attributes:
        tally: The count of the pictures that the receiver is done with.
        gallery: If one is set, it is searched for each image.
    """

    def __init__(self, folder: Path | None) -> None:
        self.tally = Tally()
        self.gallery: Gallery | None = None
        self._names: Iterator[str] | None = None
        self._previews: dict[str, tuple[str, tuple[int, int] | None]] = {}
        if folder:
            check_output_folder(folder)
            prefix = folder / "image-"
            self._names = (f"{prefix}{number:06d}.png" for number in count())

    def add(self, image: PacketImage) -> Record:
        """Store `image`, and return its entry for `unpack --json`."""
        record: Record = {"tag": image.tag, "complete": image.complete, "needed": image.needed}
        if image.lost:
            record["lost"] = True
        else:
            gallery = None if image.features is None else self.gallery
            matches = gallery.search(image.features, symbols=image.symbols) if gallery else []
            record |= {"model": image.model, **meaning_record(image, matches)}
        if image.callsign:
            record["callsign"] = image.callsign
        if image.cause:
            record |= {"cause": image.cause, "advice": image.advice}
        preview = self._previews.pop(image.tag, None)
        if self._names and image.pixels is not None:
            if preview and preview[1] and _identity(Path(preview[0])) == preview[1]:
                path = preview[0]
                write_atomically(Path(path), png_of(image))
            else:
                path = write_new(self._names, png_of(image))
            record["file"] = path
            if not image.final:
                self._previews[image.tag] = path, _identity(Path(path))
        if image.final:
            self.tally.add(image)
        return record


def _identity(path: Path) -> tuple[int, int] | None:
    """It changes if someone edits the file, or puts another in its place."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def describe(record: Record) -> str:
    """One line about a picture.

    >>> describe({"tag": "0badcafe", "complete": False, "needed": 20})
    '0badcafe  preview only, needs 20 more'
    """
    state = "complete" if record["complete"] else "no picture" if "lost" in record else "preview only"
    state += f", needs {record['needed']:,} more" if record["needed"] else ", refused" * ("lost" in record)
    return printable("  ".join(filter(None, [record["tag"], state, *meaning_cells(record)])).rstrip())
