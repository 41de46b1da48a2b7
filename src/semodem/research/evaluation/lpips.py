"""Learned perceptual image patch similarity (LPIPS) over VGG-16, version 0.1.

Zhang, Isola, Efros, Shechtman and Wang, "The Unreasonable Effectiveness of Deep Features as a Perceptual
Metric", CVPR 2018. Only the weights of the package `lpips` are read, so torchvision is never imported.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from safetensors import safe_open
from torch import Tensor
from torch.nn import functional

from semodem.support.errors import SemodemError, missing_extra

_VGG, _VGG_REVISION = "timm/vgg16.tv_in1k", "b8d8aa2dd860af9233c8c67385a8097fd6c35d3f"
_STAGES = ((0, 2), (5, 7), (10, 12, 14), (17, 19, 21), (24, 26, 28))
"""The indices of VGG-16's convolutions, between its pooling layers."""
_IMAGENET_MEAN, _IMAGENET_STD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)
_LEAST_SIDE = 2 ** (len(_STAGES) - 1)


def lpips(pictures: NDArray[np.uint8] | Tensor, originals: NDArray[np.uint8] | Tensor) -> Tensor:
    """The perceptual distance of each picture from its original: 0 if they are equal, and lower is better.

    The features after each stage of VGG-16 are scaled to unit length at each position. Their squared
    differences are weighted by channel, averaged over the positions, and summed over the stages.

    Args:
        pictures: uint8 [B, H, W, 1 or 3].
        originals: Of the same shape.

    Returns:
        float32 [B].
    """
    pairs = [torch.from_numpy(np.array(each)) for each in (pictures, originals)]
    shape = pairs[0].shape
    if pairs[1].shape != shape or len(shape) != 4 or min(shape[1:3]) < _LEAST_SIDE:
        raise SemodemError(
            f"LPIPS compares two batches [B, H, W, C] of one shape, with sides of at least {_LEAST_SIDE} "
            f"pixels, not {list(shape)} and {list(pairs[1].shape)}."
        )
    return torch.stack([_distance(pair) for pair in torch.stack(pairs, dim=1)])


def _distance(pair: Tensor) -> Tensor:
    vgg, heads = _weights()
    values = ((pair / 255 - torch.tensor(_IMAGENET_MEAN)) / torch.tensor(_IMAGENET_STD)).permute(0, 3, 1, 2)
    distance = torch.zeros(())
    for stage, layers in enumerate(_STAGES):
        values = functional.max_pool2d(values, 2) if stage else values
        for layer in layers:
            weight, bias = vgg[f"features.{layer}.weight"], vgg[f"features.{layer}.bias"]
            values = functional.conv2d(values, weight, bias, padding=1).relu_()
        first, second = functional.normalize(values, dim=1)
        distance += (first - second).square().mean(dim=(1, 2)) @ heads[f"lin{stage}.model.1.weight"].flatten()
    return distance


@cache
def _weights() -> tuple[dict[str, Tensor], dict[str, Tensor]]:
    """VGG-16's convolutions, which are downloaded on first use, and the channel weights of each stage."""
    if not ((package := find_spec("lpips")) and package.origin and find_spec("huggingface_hub")):
        raise missing_extra("LPIPS", "lpips")
    from huggingface_hub import hf_hub_download

    with safe_open(hf_hub_download(_VGG, "model.safetensors", revision=_VGG_REVISION), "pt") as file:
        names = [name for name in file.keys() if name.startswith("features.")]  # noqa: SIM118
        vgg = {name: file.get_tensor(name) for name in names}
    heads = Path(package.origin).parent / "weights" / "v0.1" / "vgg.pth"
    return vgg, torch.load(heads, map_location="cpu", weights_only=True)
