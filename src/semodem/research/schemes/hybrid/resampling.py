"""The sizes at which a picture may be coded, and resampling between them."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from semodem.research.networks.base import Size

SHRINK_STEPS = 48
"""The last one takes the largest picture down to a single pixel."""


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
    planes = (Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(picture, 2, 0))
    return np.stack([np.asarray(plane.resize(size[::-1], kernel)) for plane in planes], axis=2)


def shrink_for_enlarging(picture: np.ndarray, size: Size) -> NDArray[np.float32]:
    """Shrink so that `resize` gives the picture back as well as it can, by one step of back-projection."""
    small = resize(picture, size)
    return small + resize(picture - resize(small, (picture.shape[0], picture.shape[1])), size)
