"""Encodes small pictures as PNG, for which Pillow's set-up would take far longer than the encoding."""

import struct
import zlib
from functools import lru_cache

import numpy as np

from semodem.io.pictures.image_set import Pixels


def small_png(pixels: Pixels) -> bytes:
    """An uncompressed PNG file of uint8 [H, W] or [H, W, 3], for a picture of a disk block or two."""
    start, filter_types = _fixed_parts(pixels.shape)
    rows = np.concatenate((filter_types, pixels.reshape(len(pixels), -1)), axis=1).tobytes()
    # A zlib stream of one stored block, which holds up to 65,535 bytes. zlib's own set-up is slow too.
    stream = struct.pack("<3BHH", 0x78, 1, 1, len(rows), len(rows) ^ 0xFFFF) + rows
    return start + _chunk(b"IDAT" + stream + zlib.adler32(rows).to_bytes(4)) + _END


@lru_cache(maxsize=16)
def _fixed_parts(shape: tuple[int, ...]) -> tuple[bytes, Pixels]:
    """The signature and the header, and the byte that begins each row: its filter type, 0."""
    header = struct.pack(">IIBBBBB", shape[1], shape[0], 8, 0 if len(shape) == 2 else 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR" + header), np.zeros((shape[0], 1), np.uint8)


def _chunk(content: bytes) -> bytes:
    return (len(content) - 4).to_bytes(4) + content + zlib.crc32(content).to_bytes(4)


_END = _chunk(b"IEND")
