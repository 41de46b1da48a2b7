"""Data augmentation."""

import torch
from torch import Tensor
from torch.nn import functional

from semodem.research.recipes.schema import AugmentSettings
from semodem.research.tasks import Batch


def augmented(batch: Batch, settings: AugmentSettings) -> Batch:
    """Mirror, shift and enlarge a batch of scaled images at random. An enlarged batch has fewer images."""
    images, labels = batch
    if settings.flip:
        images = images.where(torch.rand(len(images), 1, 1, 1, device=images.device) < 0.5, images.flip(3))
    if settings.shift:
        images = _shifted(images, settings.shift)
    if settings.enlarge and len(images) >= 4 and torch.rand(()) < settings.enlarge:
        images = _enlarged(images)
    if images is batch.inputs:
        return batch
    return Batch(images.contiguous(memory_format=torch.channels_last), labels[: len(images)])


def _shifted(images: Tensor, most: int) -> Tensor:
    """Move each image by up to `most` pixels each way, mirroring its edge into the gap."""
    count, _, height, width = images.shape
    windows = functional.pad(images, (most,) * 4, mode="reflect").unfold(2, height, 1).unfold(3, width, 1)
    down, across = torch.randint(2 * most + 1, (2, count), device=images.device)
    return windows[torch.arange(count, device=images.device), :, down, across]


def _enlarged(images: Tensor) -> Tensor:
    """A quarter as many images of twice the size, each a mosaic of four or one magnified.

    Small images alone have neither cells far from the border, nor the large smooth areas of a photograph.
    """
    count = len(images) // 4
    quarters = images[: 4 * count].chunk(4)
    mosaics = torch.cat([torch.cat(quarters[:2], dim=3), torch.cat(quarters[2:], dim=3)], dim=2)
    factor = int(torch.randint(2, 7, ()))
    height, width = mosaics.shape[2:]
    corner = quarters[0][..., : height // factor + 1, : width // factor + 1]
    # On the CPU, since MPS has no bicubic interpolation in the oldest PyTorch that we support.
    magnified = functional.interpolate(corner.cpu(), scale_factor=factor, mode="bicubic")
    magnified = magnified[..., :height, :width].to(images.device)
    return mosaics.where(torch.rand(count, 1, 1, 1, device=images.device) < 0.4, magnified)
