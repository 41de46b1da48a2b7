"""One small picture, ways to store it, and libvips as an independent reader of the files."""

import struct
import subprocess
import zlib

import imagecodecs
import numpy as np

from semodem.io.pictures.formats import read_image, read_shape
from semodem.io.pictures.formats.pillow_images import pillow_formats

pillow_formats()  # Registers the HEIC writer.

ROWS, COLUMNS = np.mgrid[:24, :40]
COLOUR = np.stack([ROWS * 10, COLUMNS * 6, 250 - ROWS * 4 - COLUMNS * 3], axis=-1).astype(np.uint8)
GREY = COLOUR[..., 2:]
FORMATS = {
    "png": ({}, 0),
    "bmp": ({}, 0),
    "tiff": ({}, 0),
    "lzw.tif": ({"compression": "tiff_lzw"}, 0),
    "ppm": ({}, 0),
    "jp2": ({}, 0),
    "webp": ({"lossless": True}, 0),
    "gif": ({}, 6),
    "jpg": ({"quality": 95}, 3),
    "progressive.jpg": ({"quality": 95, "progressive": True}, 3),
    "avif": ({"quality": 95, "speed": 10}, 3),
    "heic": ({"quality": 95}, 3),
}
# For AVIF and HEIC, where decoders differ in how they upsample chroma.
FULL_CHROMA = {"subsampling": "4:4:4", "chroma": 444}
ALPHA = (COLUMNS * 255 // 39).astype(np.uint8)[..., None]

# How a camera stores an upright scene under each orientation, from the EXIF standard.
STORED = {
    1: COLOUR,
    2: COLOUR[:, ::-1],
    3: COLOUR[::-1, ::-1],
    4: COLOUR[::-1],
    5: COLOUR.swapaxes(0, 1),
    6: np.rot90(COLOUR),
    7: COLOUR[::-1, ::-1].swapaxes(0, 1),
    8: np.rot90(COLOUR, -1),
}


def assert_reads_as(path, expected, tolerance=0):
    image = read_image(path)
    assert image.dtype == np.uint8
    assert image.shape == read_shape(path) == expected.shape, image.shape
    error = np.abs(image.astype(int) - expected).mean()
    assert error <= tolerance, f"mean error {error:.2f}"


def png_chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def png_bytes(width, height, depth=8, colour_type=0, rows=b"", chunks=b""):
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunks
        + png_chunk(b"IDAT", zlib.compress(rows))
        + png_chunk(b"IEND", b"")
    )


def over_white(pixels, alpha=ALPHA):
    return np.rint(pixels * (alpha / 255) + 255 * (1 - alpha / 255))


def vips(*arguments):
    """Run libvips. Without it the test fails; `make test` installs it."""
    done = subprocess.run(["vips", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def vips_shows(path, operation="autorot", *arguments):
    """The picture as libvips reads it, in 8 bits and over white."""
    out = path.with_name("vips.png")
    vips(operation, path, f"{out}[strip]", *arguments)
    pixels = np.atleast_3d(imagecodecs.png_decode(out.read_bytes()))
    pixels = pixels >> 8 * (pixels.itemsize - 1)
    return over_white(pixels[..., :-1], pixels[..., -1:]) if pixels.shape[2] in (2, 4) else pixels
