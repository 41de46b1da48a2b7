"""A set of images as batches of input for a model's encoder."""

import hashlib
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from semodem.io.pictures import ImageSet
from semodem.research.model import Model
from semodem.research.networks.backbone import load_backbone
from semodem.research.tasks import Batch
from semodem.support.files import atomic_path, cache_folder
from semodem.support.progress import progress_bar

_FEATURE_CHUNK = 64


class Examples:
    """Reads pixels as they are needed. A backbone's features are computed once, and cached on disk."""

    def __init__(self, model: Model, images: ImageSet, show_progress: bool = False) -> None:
        self._model, self.images = model, images
        self.labels = torch.zeros(len(images), dtype=torch.int64)
        if images.labels is not None:
            self.labels = torch.from_numpy(images.labels)
        self._features = (
            _cached_features(model, images, show_progress) if model.recipe.data.backbone else None
        )

    def __len__(self) -> int:
        return len(self.images)

    def batch(self, indices: Tensor) -> Batch:
        """The images at `indices` [B], on the model's device."""
        labels = self.labels[indices].to(self._model.device)
        if self._features is not None:
            return Batch(self._features[indices].to(self._model.device), labels)
        return Batch(self._model.prepare(self.images.read(indices.numpy())), labels)

    def batches(self, size: int, order: Tensor | None = None) -> Iterator[Batch]:
        """Batches of `size` images: all in order, or those whose indices `order` lists."""
        return map(self.batch, (torch.arange(len(self)) if order is None else order).split(size))


def _cached_features(model: Model, images: ImageSet, show_progress: bool) -> Tensor:
    chunks, parts = torch.arange(len(images)).split(_FEATURE_CHUNK), []
    with progress_bar("Backbone features", len(chunks), show_progress) as advance:
        for chunk in chunks:
            parts.append(_chunk_features(model, images.read(chunk.numpy())))
            advance()
    return torch.cat(parts)


def _chunk_features(model: Model, pixels: np.ndarray) -> Tensor:
    data = model.recipe.data
    assert data.backbone
    pin = model.description.backbone or load_backbone(data.backbone, None).pin
    setting = (
        f"{pin.sha256} {model.description.mean} {model.description.std} {data.patch_mean} {pixels.shape}"
    )
    key = hashlib.sha256(setting.encode() + pixels.tobytes())
    path = cache_folder() / "features" / f"{key.hexdigest()[:32]}.npy"
    try:
        return torch.from_numpy(np.load(path))
    except (OSError, ValueError, EOFError):
        features = model.prepare(pixels).cpu()
    with atomic_path(path) as temporary:
        np.save(temporary, features.numpy())
    return features
