"""Block transforms, and the rearrangements between pixels and channels that they need."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

BLOCK = 8
COEFFICIENTS = 3 * BLOCK**2
"""Of one block: 64 of luma, then 64 of each chroma component."""

OPPONENT_COLOURS = functional.normalize(torch.tensor([[1.0, 1, 1], [1, 0, -1], [1, -2, 1]]))
"""An orthonormal colour transform: luma, red against blue, and green against magenta."""


def dct_matrix() -> Tensor:
    """The orthonormal DCT-II of length 8, as [frequency, position]."""
    index = torch.arange(BLOCK)
    matrix = torch.cos(math.pi * (index + 0.5) * index[:, None] / BLOCK) * math.sqrt(2 / BLOCK)
    matrix[0] /= math.sqrt(2)
    return matrix


def block_basis(colours: Tensor, transform: Tensor) -> Tensor:
    """A separable transform as convolution kernels [192, 3, 8, 8], from matrices [3, 3] and [8, 8]."""
    return torch.einsum("ac,uy,vx->auvcyx", colours, transform, transform).flatten(0, 2)


def to_channels(features: Tensor, factor: int) -> Tensor:
    """[B, C, H, W] -> [B, factor² C, H / factor, W / factor].

    Unlike PyTorch's pixel_unshuffle, it keeps each pixel's channels together, which is a much cheaper copy in
    the channels-last layout.
    """
    batch, channels, height, width = features.shape
    cells = features.permute(0, 2, 3, 1).reshape(batch, height // factor, factor, width // factor, -1)
    cells = cells.transpose(2, 3).reshape(batch, height // factor, width // factor, factor**2 * channels)
    return cells.permute(0, 3, 1, 2)


def to_pixels(features: Tensor, factor: int) -> Tensor:
    """The inverse of `to_channels`."""
    batch, _, height, width = features.shape
    cells = features.permute(0, 2, 3, 1).reshape(batch, height, width, factor, -1)
    return cells.transpose(2, 3).reshape(batch, height * factor, width * factor, -1).permute(0, 3, 1, 2)


def mix_channels(features: Tensor, matrix: Tensor) -> Tensor:
    """Multiply the channels of [B, C, H, W] by `matrix` [outputs, C]."""
    return functional.linear(features.permute(0, 2, 3, 1), matrix).permute(0, 3, 1, 2)


def convolution(inputs: int, outputs: int, size: int = 3, bias: bool = True, zero: bool = False) -> nn.Conv2d:
    """A convolution that keeps the map's size. With `zero`, a residual branch starts out silent."""
    layer = nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=bias)
    if zero:
        nn.init.zeros_(layer.weight)
    if layer.bias is not None:
        nn.init.zeros_(layer.bias)
    return layer


def quantiser_step(quantisers: Tensor) -> Tensor:
    """Roughly the RMS error, in 8-bit levels, that an AV1 quantiser level leaves in textured areas.

    It doubles every 14 levels. It is piecewise linear and a multiple of 1/8, so every machine gets the same.
    """
    return (14 + quantisers % 14) * 2 ** (quantisers // 14) / 8
