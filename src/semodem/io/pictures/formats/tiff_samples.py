"""The stored samples of a TIFF page (TIFF 6.0, sections 3, 14 and 15). Pillow's libtiff decompresses them."""

import io
import struct
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.TiffImagePlugin import TiffImageFile
from PIL.WebPImagePlugin import WebPImageFile
from pyzstd import ZstdDecompressor
from tifffile import COMPRESSION, PREDICTOR, TiffPage

COMPRESSIONS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD", "WEBP")


def stored_samples(page: TiffPage) -> NDArray[Any]:
    """[H, W, samples] of the page's own type, from its strips or tiles."""
    planes, _, height, width, interleaved = page.shaped
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, width)
    samples, file = np.empty((height, width, planes, interleaved), page.dtype), page.parent.filehandle
    places = product(range(planes), range(0, height, rows), range(0, width, columns))
    for (plane, top, left), offset, length in zip(
        places, page.dataoffsets, page.databytecounts, strict=False
    ):
        target = samples[top : top + rows, left : left + columns, plane]
        file.seek(offset)
        content = file.read(min(length, file.size - offset))
        target[:] = _decoded(content, page, (len(target), columns, interleaved))[:, : target.shape[1]]
    return samples.reshape(height, width, -1)


def _decoded(content: bytes, page: TiffPage, shape: tuple[int, int, int]) -> NDArray[Any]:
    """The first rows of one strip or tile, in `shape`."""
    rows, columns, interleaved = shape
    if page.compression == COMPRESSION.WEBP:
        image = WebPImageFile(io.BytesIO(content))
        if image.width != columns or image.height > max(page.tilelength, page.rowsperstrip):
            raise ValueError("one of its WebP parts has the wrong size")
        return np.asarray(image.convert("RGBA"))[:rows, :, :interleaved]
    bits, count, kind = page.bitspersample, columns * interleaved, np.dtype(page.dtype)
    stored = _decompressed(content, page, rows, -(-count * bits // 8))
    if page.predictor == PREDICTOR.FLOATINGPOINT:
        # Each row holds the highest bytes of its samples first, as differences between bytes.
        stored = stored.reshape(rows, -1, interleaved).cumsum(axis=1, dtype=np.uint8)
        planes = stored.reshape(rows, -1, count).swapaxes(1, 2)
        return np.ascontiguousarray(planes).view(kind.newbyteorder(">")).reshape(shape)
    if bits == 8 * kind.itemsize:
        values = stored.view(kind.newbyteorder(page.parent.byteorder)).reshape(shape)
    elif kind.kind in "bu":
        digits = np.unpackbits(stored, axis=1, count=count * bits).reshape(*shape, bits)
        values = digits @ (1 << np.arange(bits, dtype=f"u{kind.itemsize}")[::-1])
    else:
        raise NotImplementedError(f"TIFF with signed or floating-point samples of {bits} bits")
    if page.predictor == PREDICTOR.HORIZONTAL:
        unsigned = f"u{kind.itemsize}"
        return values.astype(kind).view(unsigned).cumsum(axis=1, dtype=unsigned).view(kind)
    if page.predictor != PREDICTOR.NONE:
        raise NotImplementedError(f"TIFF with the predictor {page.predictor}")
    return values


def _decompressed(content: bytes, page: TiffPage, rows: int, row_bytes: int) -> NDArray[np.uint8]:
    """[rows, row_bytes]. Posing as a grey picture of bytes, they pass Pillow without being interpreted."""
    compression = page.compression
    if compression == COMPRESSION.ZSTD:  # Only Pillow's wheels for Linux have it.
        content, compression = ZstdDecompressor().decompress(content, rows * row_bytes), COMPRESSION.NONE
    if compression == COMPRESSION.NONE and len(content) < rows * row_bytes:
        raise EOFError("it ends before its last pixel")
    # Width, length, bits, compression, black is zero, fill order, and the offset and length of one strip.
    tags = {256: row_bytes, 257: rows, 258: 8, 259: compression, 262: 1, 266: page.fillorder, 273: 110}
    entries = (struct.pack("<HHII", tag, 4, 1, value) for tag, value in (tags | {279: len(content)}).items())
    image = TiffImageFile(io.BytesIO(b"II*\0\x08\0\0\0\x08\0%b\0\0\0\0%b" % (b"".join(entries), content)))
    # Given its memory, Pillow does not take the bytes of a large strip for too many pixels.
    image.im = Image.new("L", image.size).im
    return np.asarray(image)
