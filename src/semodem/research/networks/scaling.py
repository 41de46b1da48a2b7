"""Conversion between 8-bit pixels and the scaled values that networks read and write."""

import torch
from torch import Tensor, nn


class Scaling(nn.Module):
    """(pixel / 255 - mean) / std, with one mean and standard deviation for each colour channel."""

    mean: Tensor
    std: Tensor

    def __init__(self, mean: tuple[float, ...], std: tuple[float, ...]) -> None:
        super().__init__()
        self.register_buffer("mean", 255 * torch.tensor(mean), persistent=False)
        self.register_buffer("std", 255 * torch.tensor(std), persistent=False)

    def forward(self, pixels: Tensor) -> Tensor:
        """Scale uint8 [B, H, W, C] to float32 [B, C, H, W]."""
        return pixels.float().sub_(self.mean).div_(self.std).permute(0, 3, 1, 2)

    def to_pixels(self, pictures: Tensor) -> Tensor:
        """The inverse: float [B, C, H, W] to uint8 [B, H, W, C], clipped and rounded."""
        scaled = torch.addcmul(self.mean, pictures.permute(0, 2, 3, 1).float(), self.std)
        return scaled.clamp_(0, 255).round_().to(torch.uint8).contiguous()
