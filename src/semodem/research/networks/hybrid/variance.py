"""Predicts, from the base layer alone, the variance of each transform coefficient of the residual.

The order of these variances decides which coefficient travels in which symbol, so one flipped comparison
would shift every later value. Both ends therefore evaluate the network in fixed point. All numbers are
multiples of 2^-20 and below 2^30, so float64 adds them exactly, in any order, on any machine.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from semodem.research.networks.hybrid.blocks import (
    BLOCK,
    COEFFICIENTS,
    block_basis,
    convolution,
    dct_matrix,
    mix_channels,
    quantiser_step,
    to_channels,
)

FRACTION_BITS = 8
"""Of the activations and of the result."""
REACH = 3
"""The blocks on each side that a prediction depends on."""
LOG2_RANGE = (-12, 9)
_WEIGHT_BITS = 12
_LARGEST_ACTIVATION = 1024


def _linear_log2(values: Tensor) -> Tensor:
    """log2 at powers of two and straight lines between them, which needs no rounding."""
    mantissa, exponent = torch.frexp(values)
    return exponent + 2 * mantissa - 2


def _floor(values: Tensor, bits: int) -> Tensor:
    return (values * 2**bits).floor() / 2**bits


class VarianceNetwork(nn.Module):
    """A small CNN over the log-magnitudes of the base layer's block DCT.

    Args:
        width: The channels of its hidden layers.
    """

    basis: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        # Six bits are far from every rounding tie, so the cosine's last bit cannot matter.
        basis = block_basis(torch.eye(3), (64 * dct_matrix()).round() / 64)
        self.register_buffer("basis", basis.permute(0, 2, 3, 1).flatten(1), persistent=False)
        self.aligned = convolution(COEFFICIENTS + 1, width, 1)
        self.shifted = nn.Conv2d(BLOCK**2, width, 2)
        self.hidden = nn.ModuleList(convolution(width, width) for _ in range(2))
        self.output = convolution(width, COEFFICIENTS, 1)

    def forward(self, planes: Tensor, quantisers: Tensor) -> Tensor:
        """Predict in floating point, for training.

        Args:
            planes: The base layer's Y, Cb and Cr from 0 to 255, [B, 3, H, W], with sides divisible by 8.
            quantisers: Its AV1 quantiser levels, int64 [B, 1, 1, 1].

        Returns:
            log2 of the variances [B, 192, H / 8, W / 8], in units of the squared `quantiser_step`.
        """
        return self._predict(planes.float(), quantisers, lambda layer, features: layer(features))

    @torch.no_grad()
    def exact(self, planes: Tensor, quantisers: Tensor) -> Tensor:
        """As `forward`, but in fixed point on the CPU: the result times 2^`FRACTION_BITS`, as int16."""

        def apply(layer: nn.Module, features: Tensor) -> Tensor:
            assert isinstance(layer, nn.Conv2d)
            assert layer.bias is not None
            weight, bias = (
                _floor(part.cpu().double() + 0.5 / 2**_WEIGHT_BITS, _WEIGHT_BITS)
                for part in (layer.weight, layer.bias)
            )
            features = _floor(features.clamp(-_LARGEST_ACTIVATION, _LARGEST_ACTIVATION), FRACTION_BITS)
            return functional.conv2d(features, weight, bias, padding=layer.padding)

        log2_variance = self._predict(planes.cpu().double(), quantisers.cpu(), apply)
        return (log2_variance * 2**FRACTION_BITS).floor().to(torch.int16)

    def _predict(
        self, planes: Tensor, quantisers: Tensor, apply: Callable[[nn.Module, Tensor], Tensor]
    ) -> Tensor:
        planes, step = planes - 128, quantiser_step(quantisers).to(planes.dtype)
        basis = self.basis.to(planes)

        def log_magnitudes(picture: Tensor, rows: Tensor) -> Tensor:
            magnitudes = mix_channels(to_channels(picture, BLOCK), rows).abs()
            features = (_linear_log2(magnitudes + step / 16) - _linear_log2(step) + 2) * 0.375
            # The DC coefficients are far larger than the rest, and say little about the residual.
            features[:, :: BLOCK**2] *= 0.25
            return features

        aligned = log_magnitudes(planes, basis)
        level = ((quantisers - 45).to(planes.dtype) / 16).expand_as(aligned[:, :1])
        # A second grid, half a block off, sees the edges that lie on the first one's borders.
        padded = functional.pad(planes[:, :1], (BLOCK // 2,) * 4, mode="replicate")
        shifted = log_magnitudes(padded, basis[: BLOCK**2, ::3])
        hidden = (apply(self.aligned, torch.cat([aligned, level], 1)) + apply(self.shifted, shifted)).relu()
        for layer in self.hidden:
            hidden = hidden + apply(layer, hidden).relu()
        return apply(self.output, hidden).clamp(*LOG2_RANGE)
