"""The prior: the variance of each latent value, from the base layer and the side information.

The order of these variances decides which value travels in which symbol, so one flipped comparison would
shift every later value. Outside training the network therefore runs in fixed point: activations are multiples
of 2^-5 up to 16, and weights are multiples of 2^-8. While a kernel's absolute weights sum to under 128, every
partial sum fits float32's 24 bits, so any machine adds them exactly, in any order.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, mix_channels, to_channels
from semodem.coders.photo.variance import ROUNDED_DCT
from semodem.coders.photo2.conditions import SIDE_CHANNELS, VARIANCE_STEPS
from semodem.research.networks.hybrid.blocks import to_pixels
from semodem.research.networks.photo2.transform import COARSE, FINE, joined

_WEIGHT_STEPS, _MAX_ACTIVATION = 256, 16
_LOG2_RANGE = (-14, 12)


class FixedPointConvolution(nn.Conv2d):
    """Rounds its weights always, with a straight-through gradient, and its input outside training."""

    def forward(self, features: Tensor) -> Tensor:
        assert self.bias is not None
        weight, bias = (
            torch.floor(part * _WEIGHT_STEPS + 0.5) / _WEIGHT_STEPS for part in (self.weight, self.bias)
        )
        if self.training:
            weight, bias = self.weight + (weight - self.weight).detach(), self.bias
        else:
            features = torch.floor(features * VARIANCE_STEPS + 0.5) / VARIANCE_STEPS
        features = features.clamp(-_MAX_ACTIVATION, _MAX_ACTIVATION)
        return functional.conv2d(features, weight, bias, self.stride, self.padding)

    def is_exact(self) -> bool:
        """Whether no input can take a sum past 24 bits, with room for the residual connections."""
        assert self.bias is not None
        largest = (self.weight.abs().flatten(1).sum(1) * _MAX_ACTIVATION + self.bias.abs()).max()
        return bool(1.05 * largest * VARIANCE_STEPS * _WEIGHT_STEPS < 2**24)


def _layer(inputs: int, outputs: int, size: int = 3) -> FixedPointConvolution:
    return FixedPointConvolution(inputs, outputs, size, padding=(size - 1) // 2)


class Prior(nn.Module):
    """A small CNN over the log-magnitudes of the base layer's block DCT. `width` is the post-filter's."""

    basis: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        eighth, sixteenth = 2 * width, 4 * width
        basis = torch.block_diag(*3 * [torch.tensor(ROUNDED_DCT, dtype=torch.float32)]).view(
            -1, 3, BLOCK, BLOCK
        )
        self.register_buffer("basis", basis.permute(0, 2, 3, 1).flatten(1), persistent=False)
        self.conditions, self.aligned = _layer(6, eighth, 1), _layer(COEFFICIENTS, eighth, 1)
        self.shifted, self.eighth = _layer(BLOCK**2, eighth, 2), _layer(eighth, eighth)
        self.to_sixteenth, self.side = _layer(4 * eighth, sixteenth, 1), _layer(SIDE_CHANNELS, 4 * sixteenth)
        self.sixteenth = nn.ModuleList(_layer(sixteenth, sixteenth) for _ in range(2))
        self.coarse_output, self.from_sixteenth = (
            _layer(sixteenth, COARSE, 1),
            _layer(sixteenth, 4 * eighth, 1),
        )
        self.eighth_again, self.fine_output = _layer(eighth, eighth), _layer(eighth, FINE, 1)

    def forward(self, planes: Tensor, side: Tensor, conditions: Tensor) -> Tensor:
        """log2 of the latent's variances [B, 768, H / 16, W / 16], in steps of 1 / `VARIANCE_STEPS`.

        Args:
            planes: The base layer's Y, Cb and Cr, whole numbers from 0 to 255 [B, 3, H, W].
            side: The side information, whole numbers [B, 12, H / 32, W / 32].
            conditions: `Conditions.vector` [B, 8].
        """
        planes, scale = planes - 128, conditions[:, 7, None, None, None]

        def log_magnitudes(picture: Tensor, rows: Tensor) -> Tensor:
            with torch.autocast(picture.device.type, enabled=False):
                magnitudes = mix_channels(to_channels(picture, BLOCK), rows).abs()
            # A logarithm in straight pieces, from whole numbers, needs no rounding.
            steps = torch.floor(magnitudes * (scale * 64))
            return torch.stack([steps.clamp(max=4**power) / 4**power for power in range(1, 5)]).sum(0) / 2

        # A second grid, half a block off, sees the edges that lie on the first one's borders.
        padded = functional.pad(planes[:, :1], (BLOCK // 2,) * 4, mode="replicate")
        eighth = self.aligned(log_magnitudes(planes, self.basis)) + self.conditions(
            conditions[:, :6, None, None]
        )
        eighth = (eighth + self.shifted(log_magnitudes(padded, self.basis[: BLOCK**2, ::3]))).relu()
        eighth = eighth + self.eighth(eighth).relu()
        sixteenth = (self.to_sixteenth(to_channels(eighth, 2)) + to_pixels(self.side(side), 2)).relu()
        for layer in self.sixteenth:
            sixteenth = sixteenth + layer(sixteenth).relu()
        eighth = (eighth + to_pixels(self.from_sixteenth(sixteenth), 2)).relu()
        eighth = eighth + self.eighth_again(eighth).relu()
        log2_variance = joined(
            self.coarse_output(sixteenth).float() - 1, self.fine_output(eighth).float() - 5
        )
        if self.training:
            return log2_variance + (log2_variance.clamp(*_LOG2_RANGE) - log2_variance).detach()
        return torch.floor(log2_variance.clamp(*_LOG2_RANGE) * VARIANCE_STEPS) / VARIANCE_STEPS
