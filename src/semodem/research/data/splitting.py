"""A deterministic, stratified split of a set of images."""

import numpy as np

from semodem.io.pictures.image_set import ImageSet


def hold_out(images: ImageSet, count: int) -> tuple[ImageSet, ImageSet]:
    """Split off some images, with the same result on every run and machine.

    Args:
        images: The set to split.
        count: How many images to hold out. Fewer are, if a class would otherwise have none left.

    Returns:
        The remaining images in their order, and the held-out ones with the classes in proportion.
    """
    labels = np.zeros(len(images), np.int64) if images.labels is None else images.labels
    # NumPy promises that RandomState's stream never changes; it does not for Generator's.
    shuffled = np.random.RandomState(0).permutation(len(images))
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    _, starts, sizes = np.unique(labels[by_class], return_index=True, return_counts=True)
    rank = np.arange(len(images)) - np.repeat(starts, sizes)
    size = np.repeat(sizes, sizes)

    # Sorting by relative rank within the class interleaves the classes, so any prefix is stratified.
    spare = rank < size - 1
    queue = by_class[spare][np.argsort(((rank + 0.5) / size)[spare], kind="stable")]
    held = queue[: max(count, 0)]
    return images.subset(np.setdiff1d(shuffled, held)), images.subset(held)
