"""Opens a file with Pillow, and converts a Pillow image of any mode to sRGB."""

import struct
from functools import cache, partial
from typing import IO

import numpy as np
from PIL import Image

from semodem.io.pictures.formats.boxes import find_box
from semodem.io.pictures.formats.colour import MAX_PROFILE_BYTES, to_srgb
from semodem.io.pictures.formats.stored import StoredImage, exif_orientation
from semodem.io.pictures.image_set import Pixels
from semodem.io.pictures.pixels import to_bytes

# A closed list, because Pillow hands some other formats, such as EPS, to outside programs.
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "AVIF", "PPM", "JPEG2000", "HEIF")
_HEADER_BYTES = 2**16
_GREY_MODES = ("1", "L", "LA", "La", "I", "I;16", "I;16L", "I;16B", "I;16N", "F")


@cache
def pillow_formats() -> tuple[str, ...]:
    """The formats that Pillow may open. HEIF is among them only with the `heif` extra."""
    Image.init()
    try:
        import pillow_heif
    except ImportError:
        pass
    else:
        pillow_heif.register_heif_opener()
    return tuple(name for name in _FORMATS if name in Image.OPEN)


def open_with_pillow(file: IO[bytes]) -> Image.Image:
    """Open a file, and add the ICC profile to `info` for the two formats where Pillow leaves it out."""
    start = file.read(_HEADER_BYTES)
    image, profile = Image.open(file, formats=pillow_formats()), b""
    if image.format == "JPEG2000":
        colr = find_box(find_box(start, b"jp2h").body, b"colr").body
        profile = colr[3:] if colr[:1] in (b"\x02", b"\x03") else b""
    elif image.format == "BMP" and start[14:15] == b"\x7c" and start[70:74] == b"DEBM":
        # BITMAPV5HEADER follows 14 bytes of file header, and points to an embedded profile.
        offset, size = struct.unpack_from("<II", start, 126)
        file.seek(14 + offset)
        profile = file.read(min(size, MAX_PROFILE_BYTES))
    if profile:
        image.info["icc_profile"] = profile
    return image


def stored_image(image: Image.Image, name: str) -> StoredImage:
    """Wrap a Pillow image. Its colour profile and EXIF block are those in `image.info`."""
    # Pillow turns a TIFF upright by itself.
    orientation = 1 if image.format == "TIFF" else exif_orientation(image.info.get("exif"))
    shape = image.height, image.width, 1 if _is_grey(image) else 3
    return StoredImage(shape, partial(_decode, image, name), orientation)


def _decode(image: Image.Image, name: str) -> Pixels:
    image.load()
    profile = image.info.get("icc_profile")
    profile = profile if isinstance(profile, bytes) else None
    if image.mode == "F" or image.mode.startswith("I"):
        values = np.asarray(image)[..., None]
        # Pillow widens the 16 bits of a PGM file to 32.
        is_16_bit = image.mode.startswith("I;16") or (image.format, image.mode) == ("PPM", "I")
        grey = values.astype(np.uint16) if is_16_bit else to_bytes(values, name)
        key = image.info.get("transparency")
        return to_srgb(grey, None if key is None else values != key, profile, name)
    mode = "L" if _is_grey(image) else "CMYK" if image.mode == "CMYK" else "RGB"
    if image.has_transparency_data:
        samples = np.array(image.convert(f"{mode}A"))
        return to_srgb(samples[..., :-1], samples[..., -1:], profile, name)
    return to_srgb(np.atleast_3d(np.array(image.convert(mode))), None, profile, name)


def _is_grey(image: Image.Image) -> bool:
    if image.mode not in ("P", "PA"):
        return image.mode in _GREY_MODES
    palette = image.getpalette() or []
    return palette[0::3] == palette[1::3] == palette[2::3]
