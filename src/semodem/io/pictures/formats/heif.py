"""Reads AVIF and HEIC, which share the HEIF container (ISO/IEC 23008-12).

Pillow and pillow-heif decode the pixels and the alpha, and report or apply the rotation and mirroring.
This module reads two properties that they leave aside: the colour code points, and an AVIF file's crop.
"""

import io
import struct
from dataclasses import replace
from fractions import Fraction

from PIL import Image
from PIL.AvifImagePlugin import AvifImageFile

from semodem.codecs.files import require_avif
from semodem.io.pictures.formats.boxes import Box, boxes, find_box
from semodem.io.pictures.formats.colour import cicp_profile
from semodem.io.pictures.formats.pillow_images import open_with_pillow, pillow_formats, stored_image
from semodem.io.pictures.formats.stored import StoredImage
from semodem.io.pictures.image_set import Pixels
from semodem.io.pictures.pixels import check_size
from semodem.support.errors import missing_extra

_AVIF_BRANDS = {b"avif", b"avis"}
_HEIC_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"}
_TRANSFORMS = (b"clap", b"irot", b"imir")
_ESSENTIAL = 0x8000


class _Properties:
    """The item properties in a file's `meta` box: sizes, crops, rotations and colour descriptions."""

    def __init__(self, content: bytes) -> None:
        self.meta = find_box(content, b"meta")
        self.primary = int.from_bytes(find_box(self.meta.body[4:], b"pitm").body[4:])
        iprp = find_box(self.meta.body[4:], b"iprp").body
        self.container = find_box(iprp, b"ipco")
        # Indices count from 1, and 0 stands for no property.
        self._boxes = [Box(b"", b""), *boxes(self.container.body)]
        self.indices: dict[int, list[int]] = {}
        """For each item, the indices of its properties, with the bit _ESSENTIAL."""
        for box in boxes(iprp):
            if box.kind == b"ipma":
                self._read_associations(box.body)

    def _read_associations(self, ipma: bytes) -> None:
        version, wide, count = ipma[0], ipma[3] & 1, int.from_bytes(ipma[4:8])
        stream = io.BytesIO(ipma[8:])
        for _ in range(count):
            item, (length,) = int.from_bytes(stream.read(4 if version else 2)), stream.read(1)
            entries = struct.unpack(f">{length}{'H' if wide else 'B'}", stream.read(length << wide))
            self.indices[item] = [entry if wide else (entry & 0x80) << 8 | entry & 0x7F for entry in entries]

    def kind(self, index: int) -> bytes:
        return self._boxes[index & ~_ESSENTIAL].kind

    def of_primary(self, kind: bytes) -> list[bytes]:
        indices = self.indices.get(self.primary, [])
        return [self._boxes[index & ~_ESSENTIAL].body for index in indices if self.kind(index) == kind]


def _brands(start: bytes) -> set[bytes]:
    brands = find_box(start, b"ftyp").body if start[4:8] == b"ftyp" else b""
    return {brands[at : at + 4] for at in range(0, len(brands), 4)}


def is_heif(start: bytes) -> bool:
    """Whether the first bytes of a file are those of AVIF or HEIC."""
    return bool(_brands(start) & (_AVIF_BRANDS | _HEIC_BRANDS))


def open_heif(content: bytes, name: str) -> StoredImage:
    """The primary image, with its crop applied before its rotation and mirroring."""
    properties = _Properties(content)
    image: Image.Image
    rows = columns = slice(None)
    if _brands(content[:256]) & _AVIF_BRANDS:
        require_avif()
        image = AvifImageFile(io.BytesIO(_conforming(content, properties)))
        check_size(image.height, image.width, name)
        for clap in properties.of_primary(b"clap")[:1]:
            rows, columns = _crop(clap, image.height, image.width)
    elif "HEIF" in pillow_formats():
        image = open_with_pillow(io.BytesIO(content))
    else:
        raise missing_extra(f"Reading {name}", "heif")
    stored = stored_image(image, name)

    def decode() -> Pixels:
        for colr in properties.of_primary(b"colr"):
            if colr.startswith(b"nclx"):
                primaries, transfer = struct.unpack_from(">HH", colr, 4)
                profile = cicp_profile(primaries, transfer, name)
                image.info["icc_profile"] = image.info.get("icc_profile") or profile
        return stored.decode()[rows, columns]

    shape = len(range(image.height)[rows]), len(range(image.width)[columns]), stored.shape[2]
    return replace(stored, shape=shape, decode=decode)


def _crop(clap: bytes, height: int, width: int) -> tuple[slice, slice]:
    """The rows and columns of a clean aperture. Viewers ignore one that does not fit the image.

    The box holds four fractions: width, height, and the offsets of its centre from the image's centre.
    """
    whole, numbers = (slice(None), slice(None)), struct.unpack_from(">8i", clap)
    if min(numbers[1::2]) <= 0:
        return whole
    crop_width, crop_height, right, down = map(Fraction, numbers[::2], numbers[1::2])
    top, left = int(down + (height - crop_height) / 2), int(right + (width - crop_width) / 2)
    bottom, end = top + round(crop_height), left + round(crop_width)
    fits = 0 <= top < bottom <= height and 0 <= left < end <= width
    return (slice(top, bottom), slice(left, end)) if fits else whole


def _conforming(content: bytes, properties: _Properties) -> bytes:
    """Mend two omissions of older AVIF encoders, which viewers forgive and Pillow refuses.

    An alpha item may lack its size (`ispe`), and a crop or rotation may not be marked as essential.
    """
    indices, kind = properties.indices, properties.kind
    size = [index for index in indices.get(properties.primary, []) if kind(index) == b"ispe"]
    mended = {
        item: (size if {b"auxC", b"ispe"} & set(map(kind, own)) == {b"auxC"} else [])
        + [index | _ESSENTIAL if kind(index) in _TRANSFORMS else index for index in own]
        for item, own in indices.items()
    }
    if mended == indices:
        return content
    entries = (struct.pack(f">IB{len(own)}H", item, len(own), *own) for item, own in sorted(mended.items()))
    ipma = Box(b"ipma", struct.pack(">4BI", 1, 0, 0, 1, len(mended)) + b"".join(entries))
    iprp, old = Box(b"iprp", bytes(properties.container) + bytes(ipma)), properties.meta
    children = (iprp if box.kind == b"iprp" else box for box in boxes(old.body[4:]))
    meta = Box(b"meta", old.body[:4] + b"".join(map(bytes, children)))
    # The old box becomes padding and the new one goes last, so that the offsets of the pixels stay true.
    return content[: old.start + 4] + b"free" + content[old.start + 8 :] + bytes(meta)
