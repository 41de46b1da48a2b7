"""Saves a received picture without replacing any file."""

import io
import json
from collections.abc import Iterable

from PIL.PngImagePlugin import PngInfo

from semodem.io.pictures.png import small_png
from semodem.modem.received import ReceivedImage
from semodem.reporting.record import Record
from semodem.support.files import write_new
from semodem.support.text import printable

_SMALL_BYTES = 3900


def save_picture(image: ReceivedImage, names: Iterable[str], record: Record | None = None) -> str:
    """Write the picture as PNG under the first free one of the paths `names`, and return that.

    A folder that has gone is made again. The fields of `record` go into the file as text.
    """
    return write_new(names, png_of(image, record))


def png_of(image: ReceivedImage, record: Record | None = None) -> bytes:
    """The file that `save_picture` writes."""
    pixels = image.pixels
    assert pixels is not None
    if record is None and pixels.size <= _SMALL_BYTES and pixels.shape[:2] == image.size:
        return small_png(pixels)
    text, content = PngInfo(), io.BytesIO()
    for key, value in (record or {}).items():
        text.add_text(key, printable(value) if isinstance(value, str) else json.dumps(value))
    image.to_pillow().save(content, "PNG", pnginfo=text, compress_level=1)
    return content.getvalue()
