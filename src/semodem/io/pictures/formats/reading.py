"""Picks the reader for a file by its first bytes, and turns every failure into a message that names it."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import cast

from PIL import Image, UnidentifiedImageError
from PIL.ImageFile import ImageFile

from semodem.io.pictures.file_errors import damaged, reading, shown
from semodem.io.pictures.formats import heif, jpeg, png
from semodem.io.pictures.formats.pillow_images import open_with_pillow, stored_image
from semodem.io.pictures.formats.stored import StoredImage
from semodem.io.pictures.image_set import Pixels, Shape
from semodem.io.pictures.pixels import check_size
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PIXELS

MAX_FILE_BYTES = 2**30

_START_BYTES = 256
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_UNSUPPORTED_SIGNATURES = {
    b"\xff\x0a": "JPEG XL",
    b"\0\0\0\x0cJXL ": "JPEG XL",
    b"8BPS": "Photoshop's format",
    b"v/1\x01": "OpenEXR",
    b"%PDF": "PDF",
    b"<svg": "SVG",
}
_IGNORE_PILLOW = ("ignore", None, Warning, re.compile(r"PIL\."), 0)


def read_image(path: Path | str) -> Pixels:
    """The picture in a file as a viewer shows it. The file's content decides the format, not its name.

    Returns:
        uint8 [H, W, 1] for grey, or [H, W, 3] in sRGB.

    Raises:
        SemodemError: If the file is damaged, over the limits, or of a kind that is not supported.
    """
    with _opened(Path(path)) as stored:
        return stored.upright_pixels()


def read_shape(path: Path) -> Shape:
    """The shape that `read_image` returns, without decoding the pixels where the format allows."""
    with _opened(path) as stored:
        return stored.upright_shape


def from_pillow(image: Image.Image, name: str) -> Pixels:
    """Like `read_image`, for a Pillow image. `name` is what messages call it."""
    check_size(image.height, image.width, name)
    if image.format in ("PNG", "TIFF", "AVIF") and (path := _unread_file(image)):
        return read_image(path)  # Pillow might misread these formats.
    return stored_image(image, name).upright_pixels()


def _unread_file(image: Image.Image) -> Path | None:
    """The file of an image that was opened but not yet decoded, and so cannot have been edited."""
    if not (isinstance(image, ImageFile) and image.filename and image.fp and image.tile) or image.tell():
        return None
    path = Path(os.fsdecode(image.filename))
    return path if path.is_file() and os.path.samestat(path.stat(), os.fstat(image.fp.fileno())) else None


def starts_like_image(path: Path) -> bool:
    """Whether a file has the header of a picture that we read, or would read within the limits."""
    with reading(path), path.open("rb") as file, _quiet_pillow():
        start = file.peek(_START_BYTES)[:_START_BYTES]
        if start.startswith((png.SIGNATURE, jpeg.SIGNATURE)) or heif.is_heif(start):
            return True
        try:
            _open(file, start, shown(path))
        except Image.DecompressionBombError:
            return True
        except Exception:
            return False
    return True


def _open(file: BufferedReader, start: bytes, name: str) -> StoredImage:
    if start.startswith(_TIFF_SIGNATURES):
        from semodem.io.pictures.formats.tiff import open_tiff  # tifffile is slow to import.

        return open_tiff(file, name)
    if start.startswith(png.SIGNATURE):
        return png.open_png(_content(file, name), name)
    if start.startswith(jpeg.SIGNATURE):
        return jpeg.open_jpeg(_content(file, name), name)
    if heif.is_heif(start):
        return heif.open_heif(_content(file, name), name)
    for signature, kind in _UNSUPPORTED_SIGNATURES.items():
        if start.startswith(signature):
            raise NotImplementedError(kind)
    return stored_image(open_with_pillow(file), name)


def _content(file: BufferedReader, name: str) -> bytes:
    if os.fstat(file.fileno()).st_size > MAX_FILE_BYTES:
        raise SemodemError(f"{name} is larger than the limit of {MAX_FILE_BYTES:,} bytes. Scale it down.")
    return file.read()


@contextmanager
def _quiet_pillow() -> Iterator[None]:
    """Hide Pillow's warnings about damaged files, for which we have our own messages.

    `warnings.catch_warnings` would make Python forget what it has shown, and so repeat each notice.
    """
    filters = cast(list[object], warnings.filters)
    filters.insert(0, _IGNORE_PILLOW)
    try:
        yield
    finally:
        filters.remove(_IGNORE_PILLOW)


@contextmanager
def _opened(path: Path) -> Iterator[StoredImage]:
    """Open a file and check its size. A failure while the caller decodes it is reported too."""
    name = shown(path)
    with reading(path), path.open("rb") as file, _quiet_pillow():
        start = file.peek(_START_BYTES)[:_START_BYTES]
        try:
            stored = _open(file, start, name)
            check_size(*stored.shape[:2], name)
            yield stored
        except (SemodemError, MemoryError):
            raise
        except Image.DecompressionBombError as error:
            raise SemodemError(
                f"{name} is far over the limit of {MAX_PIXELS:,} pixels. Scale it down."
            ) from error
        except UnidentifiedImageError as error:
            raise SemodemError(
                f"{name} is {'not an image that can be read' if start else 'empty'}. "
                "Remove it, or replace it with a whole PNG, JPEG, TIFF, BMP, GIF, WebP, AVIF or HEIC file."
            ) from error
        except Exception as error:  # The decoders report damage with many kinds of exception.
            if isinstance(error, NotImplementedError) or re.search("Unsupported|Not implemented", str(error)):
                raise SemodemError(
                    f"{name} is of a kind that semodem does not read: {shown(str(error))[:200]}. "
                    "Export it as PNG or JPEG."
                ) from error
            raise damaged(path, error) from error
