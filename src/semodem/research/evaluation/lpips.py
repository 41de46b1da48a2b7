"""Learned perceptual image patch similarity (LPIPS) over VGG-16, version 0.1.

Zhang, Isola, Efros, Shechtman and Wang, "The Unreasonable Effectiveness of Deep Features as a Perceptual
Metric", CVPR 2018. Only the weights of the package `lpips` are read, so torchvision is never imported.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import safe_open
from torch import Tensor
from torch.nn import functional
from torch.utils.weak import WeakIdKeyDictionary

from semodem.phy.validation import as_tensor
from semodem.support.errors import SemodemError, missing_extra

_VGG, _VGG_REVISION = "timm/vgg16.tv_in1k", "b8d8aa2dd860af9233c8c67385a8097fd6c35d3f"
_STAGES = ((0, 2), (5, 7), (10, 12, 14), (17, 19, 21), (24, 26, 28))
"""The indices of VGG-16's convolutions, between its pooling layers."""
_IMAGENET_MEAN, _IMAGENET_STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_MIN_SIDE = 2 ** (len(_STAGES) - 1)
_MAX_PIXELS = 3840 * 2160
"""A pair takes about 1.4 kB of memory per pixel."""
_PIXELS_PER_BATCH = 1 << 16

# A sweep compares many pictures with the same originals, whose features are kept as long as that tensor is.
_original_features: WeakIdKeyDictionary = WeakIdKeyDictionary()
_in_bfloat16 = ContextVar("in_bfloat16", default=False)


@contextmanager
def bfloat16_features(enabled: bool) -> Iterator[None]:
    """Run VGG-16 in bfloat16 inside the block. It takes half the time, and moves a score by about 1e-4."""
    token = _in_bfloat16.set(enabled)
    try:
        yield
    finally:
        _in_bfloat16.reset(token)


@torch.no_grad()
def lpips(pictures: NDArray[np.uint8] | Tensor, originals: NDArray[np.uint8] | Tensor) -> Tensor:
    """The perceptual distance of each picture from its original: 0 if they are equal, and lower is better.

    The features after each stage of VGG-16 are scaled to unit length at each position. Their squared
    differences are weighted by channel, averaged over the positions, and summed over the stages.

    Args:
        pictures: uint8 [B, H, W, 1 or 3].
        originals: Of the same shape. A tensor must not be changed between calls.

    Returns:
        float32 [B].
    """
    pictures, originals = as_tensor(pictures, "pictures"), as_tensor(originals, "originals")
    if (shape := pictures.shape) != originals.shape or len(shape) != 4:
        raise SemodemError(
            f"LPIPS compares two batches [B, H, W, C] of one shape, not {list(shape)} and "
            f"{list(originals.shape)}."
        )
    if min(shape[1:3]) < _MIN_SIDE or shape[1] * shape[2] > _MAX_PIXELS:
        raise SemodemError(
            f"LPIPS takes pictures with sides of at least {_MIN_SIDE} pixels and at most {_MAX_PIXELS:,} in "
            f"all, not {shape[2]} x {shape[1]}. Scale them, or leave out the metric."
        )
    count = max(1, _PIXELS_PER_BATCH // (shape[1] * shape[2]))
    if originals not in _original_features:
        _original_features[originals] = [list(_features(part)) for part in originals.split(count)]
    parts = zip(pictures.split(count), _original_features[originals], strict=True)
    return torch.cat([_distances(part, reference) for part, reference in parts])


def _distances(pictures: Tensor, reference: list[Tensor]) -> Tensor:
    heads, distances = _weights()[1], torch.zeros(len(pictures), device=pictures.device)
    for stage, features in enumerate(_features(pictures)):
        differences = features.sub_(reference[stage]).square_().mean(dim=(2, 3), dtype=torch.float32)
        distances += differences @ heads[f"lin{stage}.model.1.weight"].flatten().to(pictures.device)
    return distances


def _features(pictures: Tensor) -> Iterator[Tensor]:
    """The features [B, C, H, W] after each stage, of unit length at each position."""
    vgg, device = _weights()[0], pictures.device
    mean, std = (torch.tensor(each, device=device) for each in (_IMAGENET_MEAN, _IMAGENET_STD))
    values = ((pictures / 255 - mean) / std).permute(0, 3, 1, 2)
    values = values.bfloat16() if _in_bfloat16.get() else values
    for stage, layers in enumerate(_STAGES):
        values = functional.max_pool2d(values, 2) if stage else values
        for layer in layers:
            weight, bias = (vgg[f"features.{layer}.{part}"].to(values) for part in ("weight", "bias"))
            values = functional.conv2d(values, weight, bias, padding=1).relu_()
        yield functional.normalize(values, dim=1)


@cache
def _weights() -> tuple[dict[str, Tensor], dict[str, Tensor]]:
    """VGG-16's convolutions, which are downloaded on first use, and the channel weights of each stage."""
    if not ((package := find_spec("lpips")) and package.origin and find_spec("huggingface_hub")):
        raise missing_extra("LPIPS", "lpips")
    from huggingface_hub import hf_hub_download

    try:
        path = hf_hub_download(_VGG, "model.safetensors", revision=_VGG_REVISION)
    except OSError as error:
        raise SemodemError(
            f"LPIPS needs {_VGG} (550 MB) from Hugging Face, and the download failed: {error}"
        ) from error
    with safe_open(path, "pt") as file:
        names = [name for name in file.keys() if name.startswith("features.")]  # noqa: SIM118
        vgg = {name: file.get_tensor(name) for name in names}
    heads = Path(package.origin).parent / "weights" / "v0.1" / "vgg.pth"
    return vgg, torch.load(heads, map_location="cpu", weights_only=True)
