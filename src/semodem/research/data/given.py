"""A data set from what a Python caller has: a path, a standard set's name, arrays or a PyTorch data set."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.io.pictures import ArrayImages, ImageSet, Shape, conform, find_images
from semodem.io.pictures.arrays import as_unconverted
from semodem.io.pictures.formats import read_shape
from semodem.io.pictures.image_set import Labels, Pixels
from semodem.io.pictures.pixels import ConformedImages
from semodem.research.data.dataset import Dataset, Split
from semodem.research.data.folder_images import FolderImages
from semodem.research.data.folders import list_split
from semodem.research.data.opening import open_dataset
from semodem.research.data.standard import STANDARD_SETS
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import MAX_CLASSES

_NAME = "data"
_SPLITS = ("train", "test")


def data_path(data: Any) -> Path | None:
    """The folder or archive that `data` names, if it names one rather than a standard set or arrays."""
    if isinstance(data, str) and data in STANDARD_SETS and not Path(data).exists():
        return None
    return Path(data) if isinstance(data, str | os.PathLike) else None


def as_dataset(data: Any, name: str | None, shape: Shape | None, classes: Sequence[str] = ()) -> Dataset:
    """Open the `data` of `semodem.train` and `semodem.evaluate`.

    Args:
        data: As those describe it.
        name: The standard set that the recipe names.
        shape: The height, width and channels to convert the images to. If None, they must be of one size.
        classes: The names that whole-number labels index. By default the numbers are the names.
    """
    if path := data_path(data):
        return open_dataset(path, name, shape)
    if data is None or isinstance(data, str):
        return open_dataset(None, data or name, shape)
    if isinstance(data, Mapping) and (odd := [key for key in data if key not in _SPLITS]):
        raise unknown_name("split", odd[0], _SPLITS)
    given: Mapping[Split, Any] = data if isinstance(data, Mapping) else {"everything": data}
    parts = {split: _images_and_labels(each) for split, each in given.items()}
    classes = _classes([labels for _, labels in parts.values() if labels is not None], classes)
    loaders = {}
    for split, (images, labels) in parts.items():
        loaded = _image_set(images, None if labels is None else _indices(labels, classes), shape)
        shape, loaders[split] = loaded.shape, partial(_itself, loaded)
    return Dataset(_NAME, classes, Path(_NAME), loaders)


def _itself(images: ImageSet) -> ImageSet:
    return images


def _images_and_labels(data: Any) -> tuple[Any, NDArray[Any] | None]:
    if isinstance(data, str | os.PathLike):
        files, names = list_split(Path(data)) if Path(data).is_dir() else ([os.fspath(data)], None)
        return files, None if names is None else np.array(names)
    data = data.dataset if hasattr(data, "batch_sampler") else data  # A DataLoader.
    if isinstance(data, tuple | list) and len(data) == 2 and _is_labels(data[1]):
        return data[0], _as_labels(data[1])
    if hasattr(data, "shape") or not (hasattr(data, "__len__") and hasattr(data, "__getitem__")):
        return data, None
    items = [data[index] for index in range(len(data))]
    if not (items and all(isinstance(item, tuple) and len(item) in (1, 2) for item in items)):
        return items, None
    images, *labels = zip(*items, strict=False)
    return list(images), _as_labels(labels[0]) if labels else None


def _is_labels(values: Any) -> bool:
    """Whether the second of a pair holds the labels of the first, rather than being a second image."""
    if hasattr(values, "shape"):
        one_hot = len(values.shape) == 2 and bool((values.sum(1) == 1).all())
        return len(values.shape) == 1 or tuple(values.shape[1:]) == (1,) or one_hot
    return isinstance(values, tuple | list | range) and all(
        isinstance(each, str | int | float) or getattr(each, "ndim", None) == 0 for each in values
    )


def _as_labels(values: Any) -> NDArray[Any]:
    listed = values.tolist() if hasattr(values, "tolist") else values
    labels = np.array([each.tolist() if hasattr(each, "tolist") else each for each in listed])
    if labels.size != len(labels):
        raise SemodemError(f"The labels have the shape {list(labels.shape)}. Give one class for each image.")
    if labels.dtype.kind == "U":
        return labels.ravel()
    if labels.dtype.kind not in "biuf" or not np.all(
        (labels >= 0) & (labels < MAX_CLASSES) & (labels % 1 == 0)
    ):
        raise SemodemError(f"A label must be a class name, or a whole number from 0 to {MAX_CLASSES - 1:,}.")
    return labels.astype(np.int64).ravel()


def _classes(labels: list[NDArray[Any]], known: Sequence[str]) -> tuple[str, ...]:
    if not labels:
        return ()
    joined = np.concatenate(labels)
    if joined.dtype.kind == "U":
        return tuple(np.unique(joined).tolist())
    count = int(joined.max(initial=-1)) + 1
    if known and count > len(known):
        raise SemodemError(f"There is a label {count - 1}, but the model's classes end at {len(known) - 1}.")
    return tuple(known) or tuple(map(str, range(count)))


def _indices(labels: NDArray[Any], classes: tuple[str, ...]) -> Labels:
    return np.searchsorted(classes, labels) if labels.dtype.kind == "U" else labels


def _image_set(images: Any, labels: Labels | None, shape: Shape | None) -> ImageSet:
    files: list[Path] = []
    batches: list[Pixels] = []
    if isinstance(images, list) and images and all(isinstance(each, str | os.PathLike) for each in images):
        files = [file for each in images for file in find_images([Path(each)])]
    else:
        batches = as_unconverted(images, shape)
    count = len(files) + sum(map(len, batches))
    if labels is not None and len(labels) != count:
        raise SemodemError(f"{count} images came with {len(labels)} labels. Give one for each.")
    shape = shape or _common_shape({*map(read_shape, files), *(batch.shape[1:] for batch in batches)})
    if files:
        return FolderImages(list(map(str, files)), labels, shape)
    if len(batches) > 1:
        return _ListedImages([image for batch in batches for image in batch], labels, shape)
    whole = ArrayImages(batches[0], labels)
    return whole if whole.shape == shape else ConformedImages(whole, shape)


def _common_shape(shapes: set[tuple[int, ...]]) -> Shape:
    if len({shape[:2] for shape in shapes}) > 1:
        raise SemodemError(
            'The images differ in size. Name the one to convert them to, as in {"data.shape": [64, 64, 3]}.'
        )
    height, width, colours = max(shapes)
    return height, width, colours


class _ListedImages(ImageSet):
    """Images of any sizes, which are converted to `shape` as they are read."""

    def __init__(self, images: list[Pixels], labels: Labels | None, shape: Shape) -> None:
        self._images, self.labels, self.shape = images, labels, shape

    def __len__(self) -> int:
        return len(self._images)

    def read(self, indices: ArrayLike) -> Pixels:
        return np.stack([conform(self._images[index], self.shape) for index in np.asarray(indices)])

    def original(self, index: int) -> Pixels:
        return self._images[index]

    def original_shape(self, index: int) -> Shape:
        height, width, colours = self._images[index].shape
        return height, width, colours
