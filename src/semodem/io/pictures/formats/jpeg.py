"""Reads JPEG. Pillow sees only the segments that decoding needs, since it refuses some damaged metadata."""

import io
import itertools
import re
from dataclasses import replace

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from semodem.io.pictures.formats.pillow_images import stored_image
from semodem.io.pictures.formats.stored import StoredImage
from semodem.io.pictures.image_set import Pixels

SIGNATURE = b"\xff\xd8\xff"

# A marker that a length follows. Searching for it skips any stray bytes between two segments.
_MARKER = re.compile(rb"\xff[\xc0-\xcf\xda-\xfe]")
_APP0, _APP1, _APP2, _APP14, _START_OF_SCAN = 0xE0, 0xE1, 0xE2, 0xEE, 0xDA
_END_OF_IMAGE = b"\xff\xd9"
_ICC = b"ICC_PROFILE\0"


def open_jpeg(content: bytes, name: str) -> StoredImage:
    """A file that lacks only its end marker is read. One that lacks pixels is refused."""
    content, metadata = _split_metadata(content)

    def opened(ending: bytes) -> StoredImage:
        image = JpegImageFile(io.BytesIO(content + ending))
        image.info.update(metadata)
        return stored_image(image, name)

    def decode() -> Pixels:
        try:
            return stored.decode()
        except OSError:
            if not _has_every_scan(content, stored.shape[2]):
                raise
            # Given an end marker, the decoder invents what is missing. If nothing is, it never reads the
            # bytes before that marker, and so they cannot change the picture.
            first, second = (opened(filler * 64 + _END_OF_IMAGE).decode() for filler in (b"\x00", b"\xa5"))
            if not np.array_equal(first, second):
                raise
            return first

    stored = opened(b"")
    return replace(stored, decode=decode)


def _has_every_scan(content: bytes, channels: int) -> bool:
    """Whether the scans reach the last bit of all 64 DCT coefficients, which a cut progressive file lacks."""
    complete = set()
    for found in re.finditer(rb"\xff\xda\x00(?:\x08\x01|\x0a\x02|\x0c\x03|\x0e\x04)", content):
        *selectors, first, last, bits = content[found.end() : found.end() + found[0][3] - 3].ljust(3, b"\xff")
        if bits & 0x0F == 0:
            complete |= set(itertools.product(selectors[::2], range(first, last + 1)))
    return len(complete) >= 64 * channels


def _split_metadata(content: bytes) -> tuple[bytes, dict[str, bytes]]:
    """The file without its metadata; and its EXIF block and ICC profile under Pillow's keys."""
    kept, profile_parts, metadata, end = [content[:2]], [], dict[str, bytes](), 2
    while (found := _MARKER.search(content, end)) and (marker := found[0][1]) != _START_OF_SCAN:
        end = found.end() + max(2, int.from_bytes(content[found.end() : found.end() + 2]))
        body = content[found.end() + 2 : end]
        if marker == _APP1 and body.startswith(b"Exif\0"):
            metadata.setdefault("exif", body[6:])
        elif marker == _APP2 and body.startswith(_ICC):
            profile_parts.append(body[len(_ICC) :])  # A sequence number, a count, and a part of the profile.
        elif marker < _APP0 or (marker in (_APP0, _APP14) and len(body) >= 12):
            # JFIF's APP0 and Adobe's APP14 tell whether the channels are RGB, YCbCr, CMYK or YCCK.
            kept.append(content[found.start() : end])
            if marker in (0xC0, 0xC1, 0xC2, 0xC3, 0xC9, 0xCA) and body[:1] in (b"\x0c", b"\x10"):
                raise NotImplementedError(f"JPEG with {body[0]} bits a sample")
    if found is None:
        raise EOFError("it ends before its first pixel")
    metadata["icc_profile"] = b"".join(part[2:] for part in sorted(profile_parts))
    return b"".join([*kept, content[found.start() :]]), metadata
