"""The layers that the hybrid scheme's networks share."""

from torch import Tensor, nn


def to_pixels(features: Tensor, factor: int) -> Tensor:
    """The inverse of `to_channels`."""
    batch, _, height, width = features.shape
    cells = features.permute(0, 2, 3, 1).reshape(batch, height, width, factor, -1)
    return cells.transpose(2, 3).reshape(batch, height * factor, width * factor, -1).permute(0, 3, 1, 2)


def convolution(inputs: int, outputs: int, size: int = 3, bias: bool = True, zero: bool = False) -> nn.Conv2d:
    """A convolution that keeps the map's size. With `zero`, a residual branch starts out silent."""
    layer = nn.Conv2d(inputs, outputs, size, padding=size // 2, bias=bias)
    if zero:
        nn.init.zeros_(layer.weight)
    if layer.bias is not None:
        nn.init.zeros_(layer.bias)
    return layer
