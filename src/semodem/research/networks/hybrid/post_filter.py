"""A U-Net that removes coding artefacts from the base layer, and describes it for the residual coder."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from semodem.coders.photo.blocks import quantiser_step, to_channels
from semodem.research.networks.hybrid.blocks import convolution, to_pixels


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.spatial, self.pointwise = convolution(width, width), convolution(width, width, 1, zero=True)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.pointwise(self.spatial(features).relu_())


class PostFilter(nn.Module):
    """Works at a half, a quarter and an eighth of the resolution.

    Args:
        width: The channels at half resolution. The other two levels have 1.5 and 3 times as many.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        half, quarter, eighth = width, width * 3 // 2, width * 3
        self.input = nn.Sequential(convolution(16, half), _Residual(half))
        self.to_quarter = nn.Sequential(nn.Conv2d(half, quarter, 2, 2), _Residual(quarter))
        self.to_eighth = nn.Sequential(nn.Conv2d(quarter, eighth, 2, 2), _Residual(eighth))
        self.from_eighth, self.quarter = convolution(eighth, 4 * quarter, 1), _Residual(quarter)
        self.from_quarter, self.half_size = convolution(quarter, 4 * half, 1), _Residual(half)
        self.output = convolution(half, 12, zero=True)

    def forward(self, base: Tensor, quantisers: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Filter the base layer.

        Args:
            base: RGB from 0 to 255 [B, 3, H, W], with sides divisible by 8.
            quantisers: Its AV1 quantiser levels, int64 [B, 1, 1, 1].

        Returns:
            The fields of the coder's `Context`: the filtered picture, and fine and coarse features.
        """
        step, cells = quantiser_step(quantisers), to_channels(base, 2)
        # Artefacts are small beside the picture, so the network reads the detail, scaled by the step.
        means = functional.pad(cells.unflatten(1, (4, 3)).mean(1), (1, 1, 1, 1), mode="replicate")
        rows = means[:, :, :-2] + 2 * means[:, :, 1:-1] + means[:, :, 2:]
        smooth = (rows[..., :-2] + 2 * rows[..., 1:-1] + rows[..., 2:]) / 16
        detail = (cells - smooth.repeat(1, 4, 1, 1)) / step
        level = ((quantisers - 45) / 16).expand_as(smooth[:, :1])
        inputs = torch.cat([detail * (2 + detail**2 / 8).rsqrt(), (smooth - 128) / 128, level], 1)

        half = self.input(inputs.contiguous(memory_format=torch.channels_last))
        quarter = self.to_quarter(half)
        coarse = self.to_eighth(quarter)
        quarter = self.quarter(quarter + to_pixels(self.from_eighth(coarse), 2))
        fine = self.half_size(half + to_pixels(self.from_quarter(quarter), 2))
        return to_pixels(cells + 0.25 * step * self.output(fine), 2), fine, coarse
