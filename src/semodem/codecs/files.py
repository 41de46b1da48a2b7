"""Pixels to image files and back, in memory."""

import io
import struct
import sysconfig
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, features

from semodem.support.errors import SemodemError

Pixels = NDArray[np.uint8]
Shape = tuple[int, int, int]
"""Height, width and colour channels."""

# Pillow's plug-ins have no common error for a damaged file.
_DAMAGE = (OSError, ValueError, SyntaxError, RuntimeError, EOFError, IndexError, struct.error)


def require_avif() -> None:
    """Refuse to go on with a Pillow that lacks AVIF."""
    if features.check("avif"):
        return
    if sysconfig.get_platform() == "win-arm64":
        cure = "So does its wheel for Windows on ARM. Use Python for x64, which runs there too."
    else:
        cure = "Install its wheel: pip install --force-reinstall --only-binary pillow pillow"
    raise SemodemError(f"This Pillow lacks AVIF. {cure}")


def to_image(pixels: Pixels) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def write_file(image: Image.Image, kind: str, **options: Any) -> bytes:
    if kind == "AVIF":
        require_avif()
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def read_file(content: bytes, kind: str, shape: Shape) -> Pixels | None:
    """uint8 `shape`, or None for a file that is damaged. One that claims another size is never unpacked."""
    if kind == "AVIF":
        require_avif()
    height, width, colours = shape
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(io.BytesIO(content), formats=[kind]) as image,
        ):
            if image.size != (width, height):
                return None
            return np.array(image.convert("L" if colours == 1 else "RGB")).reshape(shape)
    except (*_DAMAGE, Image.DecompressionBombError):
        return None
