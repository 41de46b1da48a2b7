"""Reads PNG. Pillow sees only the chunks that hold pixels, since it refuses large or damaged metadata."""

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from semodem.io.pictures.formats.colour import (
    MAX_PROFILE_BYTES,
    SRGB_CHROMATICITIES,
    Samples,
    cicp_profile,
    rgb_profile,
    to_srgb,
)
from semodem.io.pictures.formats.pillow_images import stored_image
from semodem.io.pictures.formats.stored import StoredImage
from semodem.io.pictures.image_set import Pixels

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_CRITICAL = (b"IHDR", b"PLTE", b"IDAT")
_ANCILLARY = (b"tRNS", b"eXIf", b"cICP", b"iCCP", b"sRGB", b"gAMA", b"cHRM")
_END = b"\0\0\0\0IEND\xaeB`\x82"


def open_png(content: bytes, name: str) -> StoredImage:
    """Ancillary chunks with a wrong CRC are skipped, as the PNG specification allows."""
    kept, ancillary = [SIGNATURE], dict[bytes, bytes]()
    for kind, chunk in _chunks(content):
        if kind in _CRITICAL:
            kept.append(chunk)
        elif kind in _ANCILLARY and zlib.crc32(chunk[4:-4]).to_bytes(4) == chunk[-4:]:
            ancillary.setdefault(kind, chunk[8:-4])
            if kind == b"tRNS":
                kept.append(chunk)
    content = b"".join([*kept, _END])
    image = PngImageFile(io.BytesIO(content))
    image.info["exif"] = ancillary.get(b"eXIf")
    stored = stored_image(image, name)

    def decode() -> Pixels:
        image.info["icc_profile"] = profile = _profile(ancillary, name)
        depth, colour_type = content[24:26]
        if b"tRNS" not in ancillary or colour_type not in (0, 2) or depth == 8:
            return stored.decode()
        # At other depths Pillow compares the transparent colour with samples that it has rescaled.
        key, samples = np.frombuffer(ancillary[b"tRNS"], ">u2"), np.atleast_3d(_samples(content))
        if depth < 8:
            key = key * (255 // (2**depth - 1))
        return to_srgb(samples, (samples != key).any(axis=2, keepdims=True), profile, name)

    return replace(stored, decode=decode)


def _samples(content: bytes) -> Samples:
    """Grey or RGB. Pillow keeps the upper byte of 16-bit colour, and the lower if told of another order."""
    image = PngImageFile(io.BytesIO(content))
    if image.mode != "RGB":
        return np.asarray(image.convert("L") if image.mode == "1" else image)
    lower = PngImageFile(io.BytesIO(content))
    lower.tile = [tile._replace(args="RGB;16L") for tile in lower.tile]
    return np.asarray(image, np.uint16) << 8 | np.asarray(lower)


def _chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type of each chunk, and the chunk with its length, type and CRC."""
    start = len(SIGNATURE)
    while (kind := content[start + 4 : start + 8]).isalpha() and kind != b"IEND":
        end = start + 12 + int.from_bytes(content[start : start + 4])
        if kind == b"CgBI":
            raise ValueError("it is Apple's CgBI variant of PNG, which only Apple's systems read")
        if kind in _CRITICAL and end - 4 > len(content):
            raise EOFError("it ends before its last pixel")
        yield kind, content[start:end]
        start = end


def _profile(chunks: dict[bytes, bytes], name: str) -> bytes | None:
    """The colour chunks in the specification's order of precedence: cICP, iCCP, sRGB, cHRM and gAMA."""
    if len(cicp := chunks.get(b"cICP", b"")) == 4:
        return cicp_profile(cicp[0], cicp[1], name)
    if b"iCCP" in chunks:
        try:
            return zlib.decompressobj().decompress(chunks[b"iCCP"].partition(b"\0")[2][1:], MAX_PROFILE_BYTES)
        except zlib.error:
            return chunks[b"iCCP"]  # The conversion reports it as damaged.
    if b"sRGB" in chunks:
        return None
    chromaticities, gamma = SRGB_CHROMATICITIES, None
    if len(chunks.get(b"cHRM", b"")) == 32:
        chromaticities = tuple(value / 100_000 for value in struct.unpack(">8I", chunks[b"cHRM"]))
    if len(chunks.get(b"gAMA", b"")) == 4 and (exponent := int.from_bytes(chunks[b"gAMA"])):
        # Editors write a gamma of 2.2 to mean sRGB.
        gamma = None if abs(100_000 / exponent - 2.2) < 0.05 else 100_000 / exponent
    return rgb_profile(chromaticities, gamma)
