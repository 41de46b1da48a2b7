"""A set of images of one shape with their labels, in memory or on disk."""

import math
import weakref
from abc import ABC, abstractmethod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.support.errors import SemodemError

Shape = tuple[int, int, int]
"""Height, width and channels (1 or 3)."""

Pixels = NDArray[np.uint8]
Labels = NDArray[np.int64]


class ImageSet(ABC):
    """Images of one `shape`. `labels` holds a class index for each, or is None."""

    shape: Shape
    labels: Labels | None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def read(self, indices: ArrayLike) -> Pixels:
        """The images at `indices`, as a new uint8 array [B, H, W, C]."""

    def original(self, index: int) -> Pixels:
        """One image as it is stored, before any conversion to `shape`: uint8 [H, W, 1 or 3]."""
        return self.read([index])[0]

    def original_shape(self, index: int) -> Shape:
        """The shape of `original(index)`, without decoding it where that is possible."""
        return self.shape

    def file(self, index: int) -> Path | None:
        """The file that holds this image alone, if there is one."""
        return None

    def subset(self, indices: ArrayLike) -> "ImageSet":
        """The images at `indices`, in that order, without copying pixels."""
        return _Subset(self, np.asarray(indices, dtype=np.int64))


class ArrayImages(ImageSet):
    """Images in memory: uint8 [N, H, W, C], or [N, H, W] for grey."""

    def __init__(self, images: Pixels, labels: ArrayLike | None = None) -> None:
        pixels = images[..., None] if images.ndim == 3 else images
        if pixels.dtype != np.uint8 or pixels.ndim != 4 or pixels.shape[3] not in (1, 3):
            raise SemodemError(f"Images must be uint8 [N, H, W, 1 or 3], not {images.dtype} {images.shape}.")
        self._pixels = pixels
        self.shape = (pixels.shape[1], pixels.shape[2], pixels.shape[3])
        self.labels = None if labels is None else np.array(labels, dtype=np.int64)
        if self.labels is not None and self.labels.shape != (len(pixels),):
            raise SemodemError(
                f"{len(pixels)} images came with {self.labels.size} labels. Give one for each."
            )

    def __len__(self) -> int:
        return len(self._pixels)

    def read(self, indices: ArrayLike) -> Pixels:
        return np.ascontiguousarray(self._pixels[np.asarray(indices, dtype=np.int64)])


class SpooledImages(ImageSet):
    """Labelled images whose raw pixels follow one another in an open file, in memory or on disk."""

    labels: Labels

    def __init__(self, file: IO[bytes], shape: Shape, labels: ArrayLike) -> None:
        self._file, self.shape, self.labels = file, shape, np.array(labels, dtype=np.int64)
        weakref.finalize(self, file.close)

    def __len__(self) -> int:
        return len(self.labels)

    def read(self, indices: ArrayLike) -> Pixels:
        places, size, content = range(len(self)), math.prod(self.shape), bytearray()
        for index in np.asarray(indices, dtype=np.int64).tolist():
            self._file.seek(places[index] * size)
            content += self._file.read(size)
        return np.frombuffer(content, np.uint8).reshape(-1, *self.shape)


class _Subset(ImageSet):
    def __init__(self, whole: ImageSet, chosen: NDArray[np.int64]) -> None:
        self._whole = whole
        self._chosen = chosen
        self.shape = whole.shape
        self.labels = None if whole.labels is None else whole.labels[chosen]

    def __len__(self) -> int:
        return len(self._chosen)

    def read(self, indices: ArrayLike) -> Pixels:
        return self._whole.read(self._chosen[np.asarray(indices, dtype=np.int64)])

    def original(self, index: int) -> Pixels:
        return self._whole.original(int(self._chosen[index]))

    def original_shape(self, index: int) -> Shape:
        return self._whole.original_shape(int(self._chosen[index]))

    def file(self, index: int) -> Path | None:
        return self._whole.file(int(self._chosen[index]))
