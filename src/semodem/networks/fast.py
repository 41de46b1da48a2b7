"""Layers that equal PyTorch's up to rounding, and train faster in float32 on a CPU.

Anywhere else, and on maps too small to repay a kernel's start, they run PyTorch's own code.
"""

import torch
from torch import Tensor, nn

MIN_VALUES = 2**16
_CHANNEL_STEP = 16
_TILE = 4


def _kernels_apply(layer: nn.Module, features: Tensor) -> bool:
    in_float32 = features.is_cpu and features.dtype == torch.float32 and not torch.is_autocast_enabled("cpu")
    fits = features.dim() == 4 and features.shape[1] % _CHANNEL_STEP == 0 and features.numel() >= MIN_VALUES
    return layer.training and in_float32 and fits


class Conv3x3(nn.Conv2d):
    """nn.Conv2d(inputs, outputs, 3, padding=1)."""

    def __init__(self, inputs: int, outputs: int, bias: bool = False) -> None:
        super().__init__(inputs, outputs, 3, padding=1, bias=bias)

    def forward(self, features: Tensor) -> Tensor:
        if not (_kernels_apply(self, features) and self.fits_kernel(features)):
            return super().forward(features)
        from semodem.networks.kernels.convolution import Convolution

        result = Convolution.apply(features, self.weight)
        return result if self.bias is None else result + self.bias[:, None, None]

    def fits_kernel(self, features: Tensor) -> bool:
        """The kernel checks no bounds, so an input of wrong channels is left for PyTorch to refuse."""
        _, channels, height, width = features.shape
        in_tiles = height % _TILE == 0 and width % _TILE == 0
        in_steps = self.in_channels % _CHANNEL_STEP == 0 and self.out_channels % _CHANNEL_STEP == 0
        return in_tiles and in_steps and channels == self.in_channels


def rectified_norm(
    features: Tensor, norm: nn.Module, activation: nn.Module, skip: Tensor | None = None
) -> Tensor:
    """activation(norm(features) + skip)."""
    slope = _slope(activation)
    fits = isinstance(norm, nn.BatchNorm2d) and norm.num_features == features.shape[1]
    alike = skip is None or (skip.shape, skip.dtype) == (features.shape, features.dtype)
    if slope is None or not (fits and alike and _kernels_apply(norm, features)):
        return activation(norm(features) if skip is None else norm(features) + skip)
    from semodem.networks.kernels.norm import RectifiedNorm

    return RectifiedNorm.apply(features, skip, norm.weight, norm.bias, slope, norm)


def _slope(activation: nn.Module) -> Tensor | None:
    """A rectifier's slope below zero."""
    if isinstance(activation, nn.PReLU) and activation.num_parameters == 1:
        return activation.weight
    if isinstance(activation, nn.LeakyReLU):
        return torch.tensor([activation.negative_slope])
    return torch.zeros(1) if isinstance(activation, nn.ReLU) else None


def _in_turn(layers: list[nn.Module], features: Tensor) -> Tensor:
    while layers:
        layer = layers.pop(0)
        if isinstance(layer, nn.BatchNorm2d) and layers:
            features = rectified_norm(features, layer, layers.pop(0))
        else:
            features = layer(features)
    return features


class Fused(nn.Sequential):
    """nn.Sequential, in which a batch norm and the rectifier after it run as one."""

    def forward(self, features: Tensor) -> Tensor:
        return _in_turn(list(self), features)

    def with_skip(self, features: Tensor, skip: nn.Module, activation: nn.Module) -> Tensor:
        """activation(self(features) + skip(features)), where the last layer is a batch norm."""
        *layers, norm = self
        return rectified_norm(_in_turn(layers, features), norm, activation, skip(features))
