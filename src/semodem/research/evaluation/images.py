"""The test images of a sweep, in batches: resized to the model's training size, or each at its own size."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import torch
from torch import Tensor

from semodem.io.pictures import ImageSet, conform_colours
from semodem.models.description import Description
from semodem.research.channels import Channel
from semodem.research.data import Dataset, hold_out
from semodem.research.data.image_hashes import hash_images, unpack_hashes
from semodem.research.data.standard import STANDARD_SETS
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.networks.base import Size
from semodem.research.tasks import Batch
from semodem.support.errors import SemodemError, notice

_PIXELS_PER_BATCH = 800_000
_OWN_SIZE_PIXELS_PER_BATCH = 1 << 18
_MAX_IMAGES_PER_BATCH = 1000


@dataclass(frozen=True)
class Batches:
    """A test set that is read one batch at a time, so that memory does not grow with its length."""

    sizes: list[Size]
    """The height and width at which each image is sent."""
    labels: Tensor
    """Class indices in the model's numbering, int64 [images]; zeros for a model without classes."""
    indices: list[Tensor]
    """The consecutive images of each batch. They have one size, and fill whole fading blocks."""
    read: Callable[[Tensor], Batch]
    """Loads the batch with these indices."""


def at_training_size(model: Model, images: ImageSet, labels: Tensor, show_progress: bool) -> Batches:
    """Batches of `images`, which the data set has already converted to the model's training size."""
    examples, block = Examples(model, images, show_progress), Channel.block_images
    examples.labels = labels
    fitting = min(_MAX_IMAGES_PER_BATCH, _PIXELS_PER_BATCH // (model.size[0] * model.size[1]))
    indices = torch.arange(len(images)).split(max(1, fitting // block) * block)
    return Batches([model.size] * len(images), labels, list(indices), examples.batch)


def at_own_size(model: Model, images: ImageSet, labels: Tensor) -> Batches:
    """Batches of `images` as they are stored. A photograph is a batch of its own."""
    sizes = [images.original_shape(index)[:2] for index in range(len(images))]
    indices: list[Tensor] = []
    for (height, width), run in groupby(range(len(sizes)), key=sizes.__getitem__):
        indices += torch.tensor(list(run)).split(max(1, _OWN_SIZE_PIXELS_PER_BATCH // (height * width)))

    def read(chosen: Tensor) -> Batch:
        colours = model.description.shape[2]
        pixels = np.stack([conform_colours(images.original(index), colours) for index in chosen.tolist()])
        return Batch(model.prepare(pixels), labels[chosen].to(model.device))

    return Batches(sizes, labels, indices, read)


def _unseen(description: Description, dataset: Dataset) -> ImageSet:
    record, seen = description.training, unpack_hashes(description.image_hashes)
    same_name = dataset.name == record.data
    if not (
        description.knows_its_images or (same_name and dataset.has_split and dataset.name in STANDARD_SETS)
    ):
        notice(
            f"{description.name} has no whole record of its training images, so they cannot be left out. "
            f"The figures are too high if {dataset.name} holds any of them among those that are scored."
        )
    if not seen:
        # By its name or its size, this may be the folder that training split in the same way.
        own = dataset.has_split or same_name
        own = own or len(dataset.train) == record.images + record.validation_images
        return dataset.test if own else dataset.everything
    images = dataset.test if dataset.has_split else dataset.everything
    unseen = [index for index, each in enumerate(hash_images(images)) if each not in seen]
    if not unseen:
        raise SemodemError(
            f"{description.name} was trained on every test image of {dataset.name}. Give --data other images."
        )
    if len(unseen) < len(images):
        notice(
            f"{len(images) - len(unseen):,} of the {len(images):,} images are left out, since "
            f"{description.name} was trained on them."
        )
    return images.subset(unseen)


def choose_images(model: Model, dataset: Dataset, limit: int | None) -> tuple[ImageSet, Tensor]:
    """The images to evaluate on, and their labels in the model's numbering, int64 [images].

    They are the test split, or all of a folder without a split, less those that the model has seen.
    `limit` picks a fixed subset.
    """
    images = _unseen(model.description, dataset)
    if limit is not None and limit < len(images) // 2:
        images = hold_out(images, limit)[1]
    elif limit is not None and limit < len(images):
        images = images.subset([index * len(images) // limit for index in range(limit)])
    if not any(task.needs_labels for task in model.tasks):
        return images, torch.zeros(len(images), dtype=torch.int64)
    if images.labels is None:
        raise SemodemError(
            f"The test images in {dataset.folder} have no classes. Put them in one folder per class, "
            "or give arrays with their labels."
        )
    numbers = {name: number for number, name in enumerate(model.description.classes)}
    present = (dataset.classes[label] for label in sorted(set(images.labels)))
    if unknown := [name for name in present if name not in numbers]:
        raise SemodemError(
            f"{model.name} was trained on {model.description.training.data} and does not know the class "
            f"{unknown[0]!r} of {dataset.name}. Give data with its classes, which `semodem info` lists."
        )
    return images, torch.tensor([numbers.get(name, -1) for name in dataset.classes])[images.labels]
