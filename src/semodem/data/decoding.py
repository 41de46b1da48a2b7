"""The one reader of image files: any ordinary picture becomes upright 8-bit grey or RGB."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import cast

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from semodem.data.file_errors import damaged, reading, shown
from semodem.data.image_set import Pixels, Shape
from semodem.data.pixels import check_size, drop_alpha, to_bytes
from semodem.support.errors import SemodemError, missing_extra
from semodem.support.limits import MAX_PIXELS

# A closed list, because Pillow hands some other formats, such as EPS, to outside programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "AVIF", "PPM", "JPEG2000", "HEIF")
_HEIF_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")
_GREY_MODES = ("1", "L", "LA", "La", "I", "I;16", "I;16L", "I;16B", "I;16N", "F")
_TO_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_IGNORE_PILLOW = ("ignore", None, Warning, re.compile(r"PIL\."), 0)


def read_image(path: Path | str) -> Pixels:
    """The picture in a file, whatever its extension, as uint8 [H, W, 1 or 3]."""
    with _opened(Path(path)) as image:
        return from_pillow(image, shown(path))


def read_shape(path: Path) -> Shape:
    """The shape that `read_image` gives, from the header alone where the format allows."""
    with _opened(path) as image:
        width, height = image.size
        if _orientation(image) >= 5 and image.format != "TIFF":  # TIFF reports its upright size
            width, height = height, width
        return height, width, 1 if _is_grey(image) else 3


def starts_like_image(path: Path) -> bool:
    """Whether the file's first bytes are those of a format that we read."""
    with reading(path), path.open("rb") as file:
        if _is_heif(file.read(12)):
            return True
        try:
            with _quiet_pillow():
                Image.open(file, formats=_formats())
        except Image.DecompressionBombError:
            return True
        except Exception:
            return False
    return True


def from_pillow(image: Image.Image, name: str) -> Pixels:
    """A Pillow image as uint8 [H, W, 1 or 3]. `name` is what messages call it."""
    check_size(image.height, image.width, name)
    source_format = image.format
    image.load()
    if (turn := _TO_UPRIGHT.get(_orientation(image))) is not None:
        image = image.transpose(turn)
    if image.mode == "F" or image.mode.startswith("I"):
        values = np.asarray(image)
        if source_format == "PPM" and image.mode == "I":  # Pillow widens the 16 bits of a PGM file
            values = values.astype(np.uint16)
        pixels = to_bytes(values, name)
        if "transparency" in image.info:
            pixels = np.where(values == image.info["transparency"], np.uint8(255), pixels)
        return pixels[..., None]
    mode = "L" if _is_grey(image) else "RGB"
    if image.has_transparency_data:
        return drop_alpha(np.array(image.convert(f"{mode}A")))
    return np.array(image.convert(mode)).reshape(image.height, image.width, -1)


def _orientation(image: Image.Image) -> int:
    """The EXIF orientation, 1 to 8. Broken metadata costs the rotation, but not the picture."""
    try:
        # The base method, since PNG's own would decode the whole picture.
        orientation = Image.Image.getexif(image).get(ExifTags.Base.Orientation)
    except Exception:
        return 1
    return int(orientation) if orientation in _TO_UPRIGHT else 1


def _is_grey(image: Image.Image) -> bool:
    if image.mode not in ("P", "PA"):
        return image.mode in _GREY_MODES
    palette = image.getpalette() or []
    return palette[0::3] == palette[1::3] == palette[2::3]


def _is_heif(start: bytes) -> bool:
    return start[4:8] == b"ftyp" and start[8:12] in _HEIF_BRANDS


@cache
def _formats() -> tuple[str, ...]:
    Image.init()
    try:
        import pillow_heif
    except ImportError:
        pass
    else:
        pillow_heif.register_heif_opener()
    return tuple(name for name in _FORMATS if name in Image.OPEN)


@contextmanager
def _quiet_pillow() -> Iterator[None]:
    """Hide Pillow's remarks on damaged files, for which we have our own message.

    `warnings.catch_warnings` would make Python forget what it has shown, and so repeat each notice.
    """
    filters = cast(list[object], warnings.filters)
    filters.insert(0, _IGNORE_PILLOW)
    try:
        yield
    finally:
        filters.remove(_IGNORE_PILLOW)


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    """Open within the limits; any failure, of the caller's decoding too, names the file."""
    with reading(path), path.open("rb") as file, _quiet_pillow():
        start = file.peek(12)
        try:
            image = Image.open(file, formats=_formats())
            check_size(image.height, image.width, shown(path))
            yield image
        except (SemodemError, MemoryError):
            raise
        except Image.DecompressionBombError as error:
            raise SemodemError(
                f"{shown(path)} is far over the limit of {MAX_PIXELS:,} pixels. Scale it down."
            ) from error
        except UnidentifiedImageError as error:
            if _is_heif(start) and "HEIF" not in _formats():
                raise missing_extra(f"Reading {shown(path)}", "heif") from error
            raise SemodemError(
                f"{shown(path)} is {'not an image that can be read' if start else 'empty'}. "
                "Remove it, or replace it with a whole PNG, JPEG, TIFF, BMP, GIF, WebP, AVIF or HEIC file."
            ) from error
        except Exception as error:  # Pillow's decoders report damage with many kinds of exception
            raise damaged(path, error) from error
