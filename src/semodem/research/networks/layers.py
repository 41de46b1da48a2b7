"""Short sequences of layers that several networks share."""

from collections.abc import Sequence
from itertools import pairwise

from torch import nn

Layers = list[nn.Module]


def dense_layers(sizes: Sequence[int], activation: type[nn.Module] = nn.ReLU) -> Layers:
    """A linear layer and an activation for each step from one size to the next."""
    return [layer for step in pairwise(sizes) for layer in (nn.Linear(*step), activation())]


def normed_conv(inputs: int, outputs: int, kernel: int, stride: int = 1) -> Layers:
    """A convolution that keeps the size (divided by `stride`), then batch norm."""
    return [nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2, bias=False), nn.BatchNorm2d(outputs)]
