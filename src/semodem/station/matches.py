"""The gallery's pictures on the station's page."""

from semodem.gallery.gallery import Gallery
from semodem.gallery.thumbnails import Thumbnails
from semodem.reporting.record import Record
from semodem.support.text import printable


class MatchPictures:
    """The page asks for a picture by its index in the gallery, so no name from a request reaches a file."""

    def __init__(self, gallery: Gallery) -> None:
        self._gallery = gallery
        self._thumbnails = Thumbnails(gallery.folder)
        self._index_of = {str(gallery.folder / name): index for index, name in enumerate(gallery.names)}

    def for_page(self, record: Record) -> Record:
        """An entry of the log, plus `nearest`: the `index` and `name` of each match still in the gallery."""
        matches = [
            {"index": index, "name": printable(self._gallery.names[index]), "similarity": match["similarity"]}
            for match in record.get("matches", [])
            if (index := self._index_of.get(match["file"])) is not None
        ]
        return record | {"nearest": matches}

    def jpeg(self, index: int) -> bytes | None:
        """The thumbnail of picture `index`, if there is one."""
        names = self._gallery.names
        return self._thumbnails.jpeg(self._gallery.folder / names[index]) if 0 <= index < len(names) else None
