"""The layers that the networks share."""

import torch
from torch import Tensor, nn

from semodem.research.networks.hybrid.blocks import convolution, to_pixels

EMBEDDING = 32


def embedding(features: int) -> nn.Module:
    """Conditions [B, features] -> [B, EMBEDDING]."""
    return nn.Sequential(nn.Linear(features, 2 * EMBEDDING), nn.SiLU(), nn.Linear(2 * EMBEDDING, EMBEDDING))


def compand(values: Tensor) -> Tensor:
    """Linear near 0, and bounded."""
    return values * torch.rsqrt(1 + values * values / 16)


class GatedBlock(nn.Module):
    """A residual block around a gated linear unit (Dauphin et al., 2017), biased by any conditions."""

    def __init__(self, width: int, conditioned: bool = True) -> None:
        super().__init__()
        self.spatial = convolution(width, 2 * width, bias=not conditioned)
        if conditioned:
            self.bias = nn.Linear(EMBEDDING, 2 * width)
        self.pointwise = convolution(width, width, 1, bias=False, zero=True)

    def forward(self, features: Tensor, conditions: Tensor | None) -> Tensor:
        mixed = self.spatial(features)
        if conditions is not None:
            mixed = mixed + self.bias(conditions)[:, :, None, None]
        values, gates = mixed.chunk(2, 1)
        return features + self.pointwise(values * torch.sigmoid(2 * gates))


class Stage(nn.Module):
    """`depth` gated blocks at one resolution."""

    def __init__(self, width: int, depth: int = 1, conditioned: bool = True) -> None:
        super().__init__()
        self.blocks = nn.ModuleList(GatedBlock(width, conditioned) for _ in range(depth))

    def forward(self, features: Tensor, conditions: Tensor | None = None) -> Tensor:
        for block in self.blocks:
            features = block(features, conditions)
        return features


def down(inputs: int, outputs: int) -> nn.Conv2d:
    """Halves the resolution."""
    return nn.Conv2d(inputs, outputs, 2, 2, bias=False)


def pointwise(inputs: int, outputs: int, zero: bool = False) -> nn.Conv2d:
    return convolution(inputs, outputs, 1, bias=False, zero=zero)


class Up(nn.Module):
    """Doubles the resolution, by a sub-pixel convolution."""

    def __init__(self, inputs: int, outputs: int, size: int = 1) -> None:
        super().__init__()
        self.spread = convolution(inputs, 4 * outputs, size, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return to_pixels(self.spread(features), 2)
