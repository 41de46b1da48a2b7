"""The sizes at which a picture may be coded, and resampling between them."""

import math

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from semodem.coders.request import Size

SHRINK_STEPS = 48
"""The last one takes the largest picture down to a single pixel."""
# A camera's picture is first reduced in 8 bits to this multiple of the final size, which is far quicker.
_CAMERA_PIXELS, _FIRST_REDUCTION = 2_000_000, 1.5


def shrunk(size: Size, steps: int) -> Size:
    """`size` times 1, 5/6, 2/3, 1/2, 5/12 and so on: it halves every three steps, and rounds up."""
    numerator, denominator = 6 - steps % 3, 6 << steps // 3
    return -(-size[0] * numerator // denominator), -(-size[1] * numerator // denominator)


def resize(
    picture: np.ndarray, size: Size, kernel: Image.Resampling = Image.Resampling.LANCZOS
) -> NDArray[np.float32]:
    """[H, W, C] -> float32 [*size, C], without rounding or clipping."""
    if picture.shape[:2] == size:
        return picture.astype(np.float32, copy=False)
    resized = np.empty((*size, picture.shape[2]), np.float32)
    for channel in range(picture.shape[2]):
        plane = Image.fromarray(picture[..., channel].astype(np.float32))
        resized[..., channel] = np.asarray(plane.resize(size[::-1], kernel))
    return resized


def shrink_for_enlarging(picture: np.ndarray, size: Size) -> NDArray[np.float32]:
    """Shrink so that `resize` gives the picture back as well as it can, by one step of back-projection."""

    def shrink(plane: np.ndarray) -> NDArray[np.float32]:
        small = resize(plane, size)
        return small + resize(plane - resize(small, (plane.shape[0], plane.shape[1])), size)

    height, width = (math.ceil(_FIRST_REDUCTION * side) for side in size)
    if picture.dtype == np.uint8 and picture[..., 0].size > max(_CAMERA_PIXELS, 2 * height * width):
        image = Image.fromarray(picture[..., 0] if picture.shape[2] == 1 else picture)
        picture = np.atleast_3d(np.asarray(image.resize((width, height), Image.Resampling.LANCZOS)))
    # Plane by plane, since a large picture in float32 is most of the sender's memory.
    return np.concatenate([shrink(plane) for plane in np.split(picture, picture.shape[2], axis=2)], axis=2)


def to_levels(picture: NDArray[np.float32]) -> NDArray[np.uint8]:
    """Clip and round to 8 bits."""
    clipped = picture.clip(0, 255)
    return clipped.round(out=clipped).astype(np.uint8)
