"""The receiver's network: estimates of the latent to the picture."""

import torch
from torch import Tensor, nn

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, mix_channels, to_channels
from semodem.coders.photo2.conditions import SIDE_CHANNELS
from semodem.research.networks.hybrid.blocks import convolution, to_pixels
from semodem.research.networks.photo2.analysis import modulated
from semodem.research.networks.photo2.layers import Stage, Up, compand, down, embedding, pointwise
from semodem.research.networks.photo2.post_filter import Context
from semodem.research.networks.photo2.transform import COARSE, FINE, LOW, initial_transforms, levels


class Synthesis(nn.Module):
    """The analysis mirrored: it corrects the estimates, transforms them back, and refines the picture."""

    def __init__(self, width: int) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth = width, 2 * width, 4 * width, 5 * width
        self.first_level, self.second_level = (
            nn.Parameter(each.T.contiguous()) for each in initial_transforms()
        )
        self.embedding, self.side = embedding(6), Up(SIDE_CHANNELS, sixteenth, 3)
        self.eighth_input, self.eighth = pointwise(4 * FINE + 3 * width, eighth), Stage(eighth)
        self.to_sixteenth = down(eighth, sixteenth)
        self.sixteenth_input = pointwise(4 * COARSE + 4 * width, sixteenth)
        self.sixteenth, self.coarse_output = Stage(sixteenth, 3), pointwise(sixteenth, 2 * COARSE, zero=True)
        self.from_sixteenth, self.low_input = Up(sixteenth, eighth), pointwise(LOW, eighth)
        self.eighth_again, self.block_output = (
            Stage(eighth, 2),
            pointwise(eighth, 2 * COEFFICIENTS, zero=True),
        )
        self.from_eighth, self.quarter_input = Up(eighth, quarter), pointwise(48 + 2 * width, quarter)
        self.quarter, self.from_quarter = Stage(quarter, 2), Up(quarter, half)
        self.half_input, self.half_context = convolution(12, half), pointwise(width, half)
        self.half_size, self.output = Stage(half), convolution(half, 12, zero=True)

    def forward(
        self,
        estimates: Tensor,
        wiener_gains: Tensor,
        log2_variance: Tensor,
        side: Tensor,
        context: Context,
        conditions: Tensor,
    ) -> Tensor:
        """RGB from 0 to 255 [B, 3, H, W], not clipped.

        Args:
            estimates: LMMSE estimates of the latent [B, 768, H / 16, W / 16], 0 where nothing arrived.
            wiener_gains: How far each is to be trusted, from 0 to 1.
            log2_variance: The prior's prediction for each.
            side: The side information [B, 12, H / 32, W / 32].
            context: Of the base layer.
            conditions: `Conditions.vector` [B, 8].
        """
        embedded = self.embedding(conditions[:, :6])
        (coarse, fine), gains, priors = levels(estimates), levels(wiener_gains), levels(log2_variance)

        def inputs(level: int, values: Tensor, features: Tensor) -> Tensor:
            magnitudes = torch.log(1 + 2 * values.abs())
            return torch.cat([values / 2, magnitudes, gains[level], priors[level] / 8 + 0.5, features], 1)

        eighth = self.eighth(self.eighth_input(inputs(1, fine, context.eighth)), embedded)
        sixteenth = self.sixteenth_input(inputs(0, coarse, context.sixteenth)) + self.side(side)
        sixteenth = self.sixteenth(sixteenth + self.to_sixteenth(eighth), embedded)
        low = to_pixels(mix_channels(modulated(coarse, self.coarse_output(sixteenth)), self.second_level), 2)
        eighth = self.eighth_again(
            eighth + self.from_sixteenth(sixteenth) + self.low_input(low / 2), embedded
        )
        blocks = modulated(torch.cat([low.float(), fine], 1), self.block_output(eighth))
        residual = to_pixels(mix_channels(blocks, self.first_level), BLOCK).float()

        companded = compand(2 * residual)
        quarter = self.quarter_input(torch.cat([to_channels(companded, 4), context.quarter], 1))
        quarter = self.quarter(quarter + self.from_eighth(eighth), embedded)
        half = self.half_input(to_channels(companded, 2)) + self.half_context(context.half)
        half = self.half_size(half + self.from_quarter(quarter), embedded)
        residual = residual + to_pixels(self.output(half), 2) / 4
        return context.picture + residual / conditions[:, 7, None, None, None]
