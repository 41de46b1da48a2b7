"""What the reader of each format returns: an image whose header has been read, but not yet its pixels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PIL import ExifTags, Image

from semodem.io.pictures.image_set import Pixels, Shape

# For each EXIF orientation: whether to transpose, and then which axes to reverse.
_TO_UPRIGHT = {
    1: (False, ()),
    2: (False, (1,)),
    3: (False, (0, 1)),
    4: (False, (0,)),
    5: (True, ()),
    6: (True, (1,)),
    7: (True, (0, 1)),
    8: (True, (0,)),
}


@dataclass(frozen=True)
class StoredImage:
    """An open image file.

    Attributes:
        shape: Height, width and channels (1 or 3) of what `decode` returns.
        decode: Returns the pixels in sRGB and without alpha, but not yet turned upright.
        orientation: The EXIF orientation. Anything but 1 to 8 counts as 1, which is upright.
    """

    shape: Shape
    decode: Callable[[], Pixels]
    orientation: object = 1

    @property
    def upright_shape(self) -> Shape:
        height, width, channels = self.shape
        return (width, height, channels) if self._turn[0] else self.shape

    def upright_pixels(self) -> Pixels:
        pixels, (transpose, reversed_axes) = self.decode(), self._turn
        return np.ascontiguousarray(np.flip(pixels.swapaxes(0, 1) if transpose else pixels, reversed_axes))

    @property
    def _turn(self) -> tuple[bool, tuple[int, ...]]:
        return _TO_UPRIGHT.get(self.orientation if isinstance(self.orientation, int) else 1, _TO_UPRIGHT[1])


def exif_orientation(exif: bytes | None) -> object:
    """The orientation tag of an EXIF block. A broken block costs the rotation, but not the picture."""
    tags = Image.Exif()
    try:
        tags.load(exif or b"")
        return tags.get(ExifTags.Base.Orientation)
    except Exception:
        return None
