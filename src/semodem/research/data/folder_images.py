"""Image files as an `ImageSet` that streams from disk."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from semodem.io.pictures.formats import read_image, read_shape
from semodem.io.pictures.image_set import ImageSet, Labels, Pixels, Shape
from semodem.io.pictures.pixels import conform

CACHE_BYTES = 256 * 2**20


class FolderImages(ImageSet):
    """Decodes files as they are read, and caches decoded images until CACHE_BYTES are full.

    Nothing is evicted: an epoch visits every image once, so no eviction policy would hit more often.
    """

    def __init__(self, files: Sequence[str], labels: Labels | None, shape: Shape) -> None:
        self._files = files
        self.labels = labels
        self.shape = shape
        capacity = min(len(files), CACHE_BYTES // (shape[0] * shape[1] * shape[2]))
        self._cache = np.empty((capacity, *shape), np.uint8)
        self._slots = np.full(len(files), -1)
        self._used = 0

    def __len__(self) -> int:
        return len(self._files)

    def read(self, indices: ArrayLike) -> Pixels:
        chosen = np.asarray(indices, dtype=np.int64)
        batch = np.empty((len(chosen), *self.shape), np.uint8)
        for row, index in enumerate(chosen):
            batch[row] = self._image(index)
        return batch

    def original(self, index: int) -> Pixels:
        return read_image(Path(self._files[index]))

    def original_shape(self, index: int) -> Shape:
        return read_shape(Path(self._files[index]))

    def file(self, index: int) -> Path:
        return Path(self._files[index])

    def _image(self, index: int) -> Pixels:
        if self._slots[index] >= 0:
            return self._cache[self._slots[index]]
        image = conform(read_image(Path(self._files[index])), self.shape)
        if self._used < len(self._cache):
            self._cache[self._used] = image
            self._slots[index] = self._used
            self._used += 1
        return image
