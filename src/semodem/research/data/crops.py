"""Training crops that keep a photograph's own scale, for a model that sends pictures of any size."""

import math
from collections.abc import Iterator

import numpy as np
from PIL import Image

from semodem.io.pictures.image_set import ArrayImages, ImageSet, Pixels
from semodem.research.data.drawing import draw_over
from semodem.support.errors import SemodemError

# A picture with a longer side is shrunk by 2 or more, which also removes the blocks of a JPEG file.
_MAX_NATIVE_SIDE, _MAX_DOWNSCALED_SIDE = 512, 1024
# Crops with a lower mean step between neighbouring pixels are kept in proportion to it.
_PLAIN_LEVELS = 4.0
_GREY_SHARE = 0.02


def cut_crops(images: ImageSet, drawn_share: float, seed: int) -> ImageSet:
    """Cut pictures into crops of `images.shape`, in memory.

    Args:
        images: Pictures of any sizes. Those smaller than a crop are left out.
        drawn_share: So many crops are added with text, charts or test cards on them, as a share of the rest.
        seed: Of the choice among plain crops, and of the drawings.
    """
    random, (height, width, colours) = np.random.default_rng(seed), images.shape
    crops = [
        crop
        for index in range(len(images))
        for picture in _scales(_in_mode(images.original(index), "RGB"))
        for crop in _grid(picture, height, width)
        if np.abs(np.diff(crop.astype(np.int16), axis=1)).mean() > _PLAIN_LEVELS * random.random()
    ]
    if len(crops) < 2:
        raise SemodemError(
            f"The pictures give {len(crops)} crops of {width} x {height} with any detail. Add larger "
            "pictures, or set a smaller data.shape."
        )
    photographs = len(crops)
    for index in random.integers(photographs, size=round(drawn_share * photographs)):
        crops.append(draw_over(crops[index], random))
    for index in random.integers(photographs, size=round(_GREY_SHARE * photographs)):
        crops[index] = _in_mode(_in_mode(crops[index], "L"), "RGB")
    return ArrayImages(np.stack([_in_mode(crop, "L") for crop in crops] if colours == 1 else crops))


def _in_mode(pixels: Pixels, mode: str) -> Pixels:
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return np.atleast_3d(np.asarray(image.convert(mode)))


def _scales(pixels: Pixels) -> Iterator[Pixels]:
    longest = max(pixels.shape[:2])
    if longest <= _MAX_NATIVE_SIDE:
        yield pixels
        return
    image, least = Image.fromarray(pixels), max(2, longest / _MAX_DOWNSCALED_SIDE)
    for factor in (least, 1.6 * least):
        size = math.ceil(image.width / factor), math.ceil(image.height / factor)
        yield np.asarray(image.resize(size, Image.Resampling.LANCZOS))


def _grid(pixels: Pixels, height: int, width: int) -> Iterator[Pixels]:
    for top in range(pixels.shape[0] % height // 2, pixels.shape[0] - height + 1, height):
        for left in range(pixels.shape[1] % width // 2, pixels.shape[1] - width + 1, width):
            yield pixels[top : top + height, left : left + width].copy()
