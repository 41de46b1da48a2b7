"""Checks the size of images, and converts their value range, size and colour mode."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from semodem.io.pictures.image_set import ImageSet, Pixels, Shape
from semodem.support.errors import SemodemError, notice
from semodem.support.limits import MAX_PIXELS, MAX_SIDE

_ROUNDING_TOLERANCE = 0.5 / 255


def check_size(height: int, width: int, name: str) -> None:
    """Refuse an image that is empty or over the limits."""
    if min(height, width) < 1:
        raise SemodemError(f"{name} is {width} x {height} pixels. An image needs at least one pixel.")
    if max(height, width) > MAX_SIDE or height * width > MAX_PIXELS:
        raise SemodemError(
            f"{name} is {width} x {height} pixels, over the limit of {MAX_SIDE:,} a side "
            f"and {MAX_PIXELS:,} in all. Scale it down."
        )


def check_shape(shape: Shape) -> None:
    """Refuse a shape that no image can be converted to."""
    if len(shape) != 3 or shape[2] not in (1, 3):
        raise SemodemError(f"An image shape is height, width and 1 or 3 channels, not {list(shape)}.")
    check_size(shape[0], shape[1], "The image shape")


def to_bytes(values: NDArray[Any], name: str) -> Pixels:
    """Convert pixel values to uint8.

    Args:
        values: Booleans; uint16, which keeps its upper 8 bits; floats from 0 to 1; or whole numbers
            from 0 to 255 of any other type. Anything else is refused, since its scale is unknown.
        name: What an error calls the values.
    """
    kind = values.dtype.kind
    if values.dtype == np.uint8:
        return values
    if kind == "b":
        return np.where(values, np.uint8(255), np.uint8(0))
    if kind == "u" and values.dtype.itemsize == 2:
        return (values >> 8).astype(np.uint8)
    if kind not in "iuf":
        raise SemodemError(f"{name} holds {values.dtype} values. Give uint8, or floats from 0 to 1.")
    low, high = float(values.min()), float(values.max())
    if not np.isfinite([low, high]).all():
        raise SemodemError(f"{name} holds NaN or infinity. Give uint8, or floats from 0 to 1.")
    if kind == "f" and low > -_ROUNDING_TOLERANCE and high < 1 + _ROUNDING_TOLERANCE:
        return np.rint(values.astype(np.float32).clip(0, 1) * 255).astype(np.uint8)
    if low >= 0 and high <= 255 and np.array_equal(whole := values.astype(np.uint8), values):
        return whole
    raise SemodemError(
        f"{name} holds {values.dtype} values from {low:.4g} to {high:.4g}, so its scale is unclear. "
        "Give uint8, or floats from 0 to 1 without normalisation."
    )


def drop_alpha(pixels: Pixels) -> Pixels:
    """Composite [..., 2 or 4] over white, to give [..., 1 or 3]. Pixels without alpha are unchanged."""
    if pixels.shape[-1] not in (2, 4):
        return pixels
    darkness = (255 - pixels[..., :-1]) * pixels[..., -1:].astype(np.uint16)
    return (255 - (darkness + 127) // 255).astype(np.uint8)


def conform(image: Pixels, shape: Shape) -> Pixels:
    """Resize uint8 [H, W, 1 or 3] to `shape` with a bicubic filter, with a notice if that changes it."""
    height, width, channels = shape
    if image.shape == (height, width, channels):
        return image
    check_shape(shape)
    colours = "grey" if channels == 1 else "colour"
    notice(f"Images of another size or colour mode are converted to {width} x {height} {colours}.")
    picture = _in_mode(image, channels).resize((width, height), Image.Resampling.BICUBIC)
    return np.array(picture).reshape(shape)


def conform_colours(image: Pixels, channels: int) -> Pixels:
    """Convert uint8 [H, W, 1 or 3] to grey (BT.601 luma) or colour, with a notice if that changes it."""
    if image.shape[2] == channels:
        return image
    notice(f"Images of another colour mode are converted to {'grey' if channels == 1 else 'colour'}.")
    return np.array(_in_mode(image, channels)).reshape(*image.shape[:2], channels)


def shrunk(pictures: Pixels, size: tuple[int, int]) -> Pixels:
    """uint8 [B, H, W, C] at a smaller (height, width), by a Lanczos filter."""
    return _resized(pictures, size, Image.Resampling.LANCZOS)


def enlarged(pictures: Pixels, size: tuple[int, int]) -> Pixels:
    """uint8 [B, H, W, C] at a larger (height, width), by a bicubic filter."""
    return _resized(pictures, size, Image.Resampling.BICUBIC)


def _resized(pictures: Pixels, size: tuple[int, int], kind: Image.Resampling) -> Pixels:
    images = (_in_mode(picture, picture.shape[2]).resize(size[::-1], kind) for picture in pictures)
    return np.stack([np.asarray(image).reshape(*size, -1) for image in images])


def _in_mode(image: Pixels, channels: int) -> Image.Image:
    picture = Image.fromarray(image[..., 0] if image.shape[2] == 1 else image)
    return picture.convert("L" if channels == 1 else "RGB")


class ConformedImages(ImageSet):
    """Another set's images, converted to `shape` as they are read."""

    def __init__(self, source: ImageSet, shape: Shape) -> None:
        self._source = source
        self.shape = shape
        self.labels = source.labels

    def __len__(self) -> int:
        return len(self._source)

    def original(self, index: int) -> Pixels:
        return self._source.original(index)

    def original_shape(self, index: int) -> Shape:
        return self._source.original_shape(index)

    def read(self, indices: ArrayLike) -> Pixels:
        originals = self._source.read(indices)
        batch = np.empty((len(originals), *self.shape), np.uint8)
        for row, image in enumerate(originals):
            batch[row] = conform(image, self.shape)
        return batch
