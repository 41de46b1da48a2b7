"""The official binary and Python layouts that CIFAR-10 and CIFAR-100 share."""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from semodem.io.pictures.file_errors import damaged, reading, shown
from semodem.io.pictures.image_set import ArrayImages, Pixels
from semodem.research.data.dataset import Loaders, Split
from semodem.research.data.restricted_pickle import as_byte_array, read_pickle
from semodem.support.errors import SemodemError

CIFAR_SHAPE = (32, 32, 3)
MAX_BATCH_BYTES = 2**29

_IMAGE_BYTES = 32 * 32 * 3


@dataclass(frozen=True)
class CifarLayout:
    """The files of one CIFAR set. A batch is the binary file `<name>.bin` or the pickle `<name>`.

    Attributes:
        batches: The names of each split's batches.
        label_bytes: How many labels precede the three colour planes of a binary record. We use the first.
        label_key: The key of the labels in a pickle, whose planes are under "data".
        class_count: Labels run from 0 to one less than this.
    """

    batches: Mapping[Split, tuple[str, ...]]
    label_bytes: int
    label_key: str
    class_count: int

    def loaders(self, folder: Path) -> Loaders:
        """A loader for each split with a batch in `folder`."""
        return {
            split: partial(self._load, folder, names)
            for split, names in self.batches.items()
            if any(self._starts_like_batch(_find(folder, name)) for name in names)
        }

    def _starts_like_batch(self, path: Path | None) -> bool:
        """A name as common as "test" proves little, so the first byte must be a label or start a pickle."""
        if path is None:
            return False
        with reading(path), path.open("rb") as file:
            start = file.read(1)
        return start < bytes([self.class_count]) if path.suffix == ".bin" else start == pickle.PROTO

    def _load(self, folder: Path, names: tuple[str, ...]) -> ArrayImages:
        images, labels = [], []
        for name in names:
            path = _find(folder, name)
            if path is None:
                raise SemodemError(f"{shown(folder)} lacks the batch {name}. Unpack the whole archive again.")
            planes, batch_labels = self._binary(path) if path.suffix == ".bin" else self._pickled(path)
            if not all(type(label) is int and 0 <= label < self.class_count for label in batch_labels):
                raise damaged(path, f"it has labels outside 0 to {self.class_count - 1}")
            images.append(np.ascontiguousarray(planes.reshape(-1, 3, 32, 32).transpose(0, 2, 3, 1)))
            labels += batch_labels
        return ArrayImages(np.concatenate(images), labels)

    def _binary(self, path: Path) -> tuple[Pixels, list[int]]:
        record_bytes = self.label_bytes + _IMAGE_BYTES
        with reading(path):
            size = path.stat().st_size
            if size > MAX_BATCH_BYTES:
                raise damaged(path, f"it is larger than the limit of {MAX_BATCH_BYTES:,} bytes")
            if size == 0 or size % record_bytes:
                raise damaged(
                    path, f"its {size:,} bytes are not a whole number of {record_bytes}-byte images"
                )
            records = np.fromfile(path, np.uint8).reshape(-1, record_bytes)
        return records[:, self.label_bytes :], records[:, 0].tolist()

    def _pickled(self, path: Path) -> tuple[Pixels, list[int]]:
        batch = read_pickle(path)
        if isinstance(batch, dict):
            planes, labels = as_byte_array(batch.get("data")), batch.get(self.label_key)
            if (
                planes is not None
                and isinstance(labels, list)
                and planes.shape == (len(labels), _IMAGE_BYTES)
            ):
                return planes, labels
        raise damaged(path, f"it has no 32 x 32 colour images under 'data', each with its '{self.label_key}'")


def _find(folder: Path, name: str) -> Path | None:
    return next((path for path in (folder / f"{name}.bin", folder / name) if path.is_file()), None)
