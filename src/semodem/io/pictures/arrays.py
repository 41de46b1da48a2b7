"""Turns what a Python caller passes as images into one uint8 batch."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from semodem.io.pictures.directory_scan import find_images
from semodem.io.pictures.formats import from_pillow, read_image
from semodem.io.pictures.image_set import Pixels, Shape
from semodem.io.pictures.pixels import check_size, conform, conform_colours, drop_alpha, to_bytes
from semodem.support.errors import SemodemError

_MAX_CHANNELS = 4
# The possible axis orders for each number of axes: B is batch, H height, W width and C channels.
_LAYOUTS = {2: ("HW",), 3: ("BHW", "HWC", "CHW"), 4: ("BHWC", "BCHW")}
_CURE = "Give images as [B, H, W, C] with 1 or 3 channels."


def as_batch(images: object, shape: Shape, any_size: bool = False) -> Pixels:
    """Convert whatever a caller passes as images to one batch.

    Args:
        images: A NumPy array, a tensor, a Pillow image, the path of a file or folder, or a list of those.
            docs/reference.md lists the accepted axes and value ranges.
        shape: The model's height, width and channels. Images are converted to it, and it decides
            between the readings of an ambiguous array.
        any_size: Keep the images' size, and convert only their colour mode.

    Returns:
        uint8 [B, H, W, C].
    """
    # Files are converted one by one, to bound the memory.
    parts = [_convert(part, shape, any_size) for part in _batches(images, shape)]
    if len({part.shape[1:] for part in parts}) > 1:
        raise SemodemError("The images of one batch differ in size. Pass each size in a call of its own.")
    return np.concatenate([np.ascontiguousarray(part) for part in parts])


def as_unconverted(images: object, shape: Shape | None) -> list[Pixels]:
    """Like `as_batch`, but as batches uint8 [B, H, W, 1 or 3] that keep their own sizes and colour modes."""
    return list(_batches(images, shape or (0, 0, 1)))


def _batches(images: object, shape: Shape) -> Iterator[Pixels]:
    if isinstance(images, list | tuple) and images and not any(map(_is_plain_data, images)):
        return (part for item in images for part in _parts(item, shape, listed=True))
    return _parts(images, shape, listed=False)


def _is_plain_data(item: object) -> bool:
    return isinstance(item, list | tuple | int | float)


def _parts(item: object, shape: Shape, listed: bool) -> Iterator[Pixels]:
    if isinstance(item, str | os.PathLike):
        return (read_image(path)[None] for path in find_images([Path(item)]))
    if isinstance(item, Image.Image):
        try:
            batch = from_pillow(item, "The image")[None]
        except SemodemError:
            raise
        except Exception as error:  # Pillow decodes lazily, and reports damage with many kinds of exception.
            raise SemodemError(
                f"The image cannot be decoded: {error}. Pass one that is undamaged and still open."
            ) from error
    else:
        values = _channels_last(_as_array(item), shape, listed)
        check_size(values.shape[1], values.shape[2], "The image")
        batch = drop_alpha(to_bytes(values, "The image array"))
    return iter([batch])


def _convert(batch: Pixels, shape: Shape, any_size: bool) -> Pixels:
    if batch.shape[3] == shape[2] and (any_size or batch.shape[1:3] == tuple(shape[:2])):
        return batch
    return np.stack([conform_colours(one, shape[2]) if any_size else conform(one, shape) for one in batch])


def _as_array(item: Any) -> NDArray[Any]:
    if hasattr(item, "detach"):  # a tensor, recognised without importing PyTorch
        item = item.detach().cpu()
        item = (item.float() if item.is_floating_point() else item).numpy()
    try:
        values = np.asarray(item)
    except ValueError as error:
        raise SemodemError(f"The nested lists are of unequal length. {_CURE}") from error
    if values.dtype == object:
        raise SemodemError(
            f"This {type(item).__name__} is not an image. Give arrays, tensors, Pillow images or paths."
        )
    if values.size == 0:
        raise SemodemError(
            f"There are no images: the input is empty, with shape {list(values.shape)}. {_CURE}"
        )
    if values.dtype == np.uint16 and 0 < values.max() < 256:
        raise SemodemError(
            "The image array is uint16 but stays below 256, so its scale is unclear. Give uint8."
        )
    return values


def _channels_last(values: NDArray[Any], shape: Shape, listed: bool) -> NDArray[Any]:
    """Work out which axis is which, and return [B, H, W, C]. An ambiguous array is refused."""
    described = f"An array of shape {list(values.shape)}"
    if values.ndim not in _LAYOUTS:
        raise SemodemError(f"{described} is not an image or a batch of images. {_CURE}")
    readings = {layout: _arrange(values, layout) for layout in _LAYOUTS[values.ndim]}
    readings = {layout: view for layout, view in readings.items() if view.shape[3] <= _MAX_CHANNELS}
    exact = {layout: view for layout, view in readings.items() if view.shape[1:] == tuple(shape)}
    if exact:
        return next(iter(exact.values()))

    sized = {layout: view for layout, view in readings.items() if view.shape[1:3] == tuple(shape[:2])}
    # An axis of at most 4 is taken for the channels, not for a side, unless no other reading is left.
    plausible = {layout: view for layout, view in readings.items() if min(view.shape[1:3]) > _MAX_CHANNELS}
    usual = {layout: view for layout, view in readings.items() if layout.endswith("HWC")}
    readings = sized or plausible or usual or readings
    if not readings or (list(readings) == ["BHW"] and not sized and _looks_multispectral(values, shape)):
        raise SemodemError(f"{described} has no axis of 1 to {_MAX_CHANNELS} channels. {_CURE}")
    if values.ndim == 2 and not sized and values.shape[1] in (shape[0] * shape[1], np.prod(shape)):
        raise SemodemError(f"{described} looks like flattened images. {_CURE}")
    if "BHW" in readings and "CHW" in readings:
        if len(values) == shape[2] or len(values) == 1 or (listed and len(values) > 2):
            return readings["CHW"]
        if (shape[2] == 1 and len(values) != 3) or len(values) == 2:
            return readings["BHW"]
        raise SemodemError(
            f"{described} could be {len(values)} grey images or one with its channels first. {_CURE}"
        )
    return next(iter(readings.values()))


def _looks_multispectral(values: NDArray[Any], shape: Shape) -> bool:
    """Whether three axes are more likely one image with many channels than a batch of narrow ones."""
    count, height, width = values.shape
    return (count, height) == tuple(shape[:2]) or (width < 8 and min(count, height) > 2 * width)


def _arrange(values: NDArray[Any], layout: str) -> NDArray[Any]:
    for axis in "BC":
        if axis not in layout:
            values, layout = values[None], axis + layout
    return values.transpose([layout.index(axis) for axis in "BHWC"])
