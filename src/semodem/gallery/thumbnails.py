"""Small copies of a gallery's pictures, for the pages."""

import io
from functools import lru_cache
from pathlib import Path

from semodem.codecs.files import to_image
from semodem.io.pictures import read_image
from semodem.support.errors import SemodemError

_SIDE = 160


class Thumbnails:
    """Makes JPEG files of the pictures within `folder`, and remembers the latest."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self.jpeg = lru_cache(1024)(self._jpeg)

    def _jpeg(self, file: Path) -> bytes | None:
        """None if the file cannot be read any more, or if a link leads out of the folder."""
        try:
            real = file.resolve()
            if not real.is_relative_to(self._folder):
                return None
            picture, content = to_image(read_image(real)), io.BytesIO()
        except (SemodemError, OSError, RuntimeError):  # `resolve` raises the last for a loop of links.
            return None
        picture.thumbnail((_SIDE, _SIDE))
        picture.save(content, "JPEG", quality=92, subsampling=0)
        return content.getvalue()
