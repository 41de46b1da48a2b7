"""Encodes small pictures as PNG, for which Pillow's set-up would take far longer than the encoding."""

import struct
import zlib

import numpy as np

from semodem.data.image_set import Pixels


def small_png(pixels: Pixels) -> bytes:
    """An uncompressed PNG file of uint8 [H, W] or [H, W, 3]. A small picture fills one disk block anyway."""
    height, width = pixels.shape[:2]
    rows = np.zeros((height, 1 + pixels[0].size), np.uint8)  # Each row begins with its filter type, 0.
    rows[:, 1:] = pixels.reshape(height, -1)
    header = struct.pack(">IIBBBBB", width, height, 8, 0 if pixels.ndim == 2 else 2, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.tobytes(), 0), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks
    )
