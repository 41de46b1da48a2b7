"""A U-Net that restores the base layer, and describes it for the analysis and the synthesis."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from semodem.coders.photo.blocks import to_channels
from semodem.research.networks.hybrid.blocks import convolution, to_pixels
from semodem.research.networks.photo2.layers import Stage, Up, compand, down, embedding


class Context(NamedTuple):
    """The filtered base layer, RGB from 0 to 255, and its features at 1/2 to 1/16 of the resolution."""

    picture: Tensor
    half: Tensor
    quarter: Tensor
    eighth: Tensor
    sixteenth: Tensor


class PostFilter(nn.Module):
    """`width` is the channels at half resolution. The other levels have 2, 3 and 4 times as many."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.embedding, self.input = embedding(3), convolution(15, width)
        self.down = nn.ModuleList(down(level * width, (level + 1) * width) for level in (1, 2, 3))
        self.falling = nn.ModuleList([Stage(2 * width), Stage(3 * width), Stage(4 * width, 2)])
        self.up = nn.ModuleList(Up((level + 1) * width, level * width) for level in (3, 2, 1))
        self.rising = nn.ModuleList(Stage(level * width) for level in (3, 2, 1))
        self.output = convolution(width, 12, zero=True)

    def forward(self, base: Tensor, conditions: Tensor) -> Context:
        """`base` is RGB from 0 to 255 [B, 3, H, W], and `conditions` [B, 8] are `Conditions.vector`."""
        step, embedded = conditions[:, 6, None, None, None], self.embedding(conditions[:, :3])
        # Artefacts are small beside the picture, so the network reads the detail, scaled by the step.
        cells, means = to_channels(base, 2), functional.avg_pool2d(base, 2)
        smooth = functional.avg_pool2d(functional.pad(means, (1, 1, 1, 1), mode="replicate"), 3, 1)
        detail = compand((cells - smooth.repeat(1, 4, 1, 1)) * (2 / step))
        inputs = torch.cat([detail, (smooth - 128) / 64], 1).contiguous(memory_format=torch.channels_last)
        skips = [self.input(inputs)]
        for halve, stage in zip(self.down, self.falling, strict=True):
            skips.append(stage(halve(skips[-1]), embedded))
        features = [skips.pop()]
        for double, stage in zip(self.up, self.rising, strict=True):
            features.append(stage(skips.pop() + double(features[-1]), embedded))
        return Context(base + to_pixels(self.output(features[-1]), 2) * (step / 4), *reversed(features))
