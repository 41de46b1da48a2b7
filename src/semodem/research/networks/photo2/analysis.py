"""The sender's network: the residual to a latent, and to side information about that latent."""

import torch
from torch import Tensor, nn

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, mix_channels, to_channels
from semodem.coders.photo2.conditions import SIDE_CHANNELS
from semodem.research.networks.hybrid.blocks import convolution, to_pixels
from semodem.research.networks.photo2.layers import Stage, Up, compand, down, embedding, pointwise
from semodem.research.networks.photo2.post_filter import Context
from semodem.research.networks.photo2.transform import COARSE, FINE, LOW, initial_transforms, joined


class Analysis(nn.Module):
    """A linear transform, whose coefficients a network then scales and shifts."""

    def __init__(self, width: int) -> None:
        super().__init__()
        half, quarter, eighth, sixteenth = width, 2 * width, 4 * width, 5 * width
        self.first_level, self.second_level = map(nn.Parameter, initial_transforms())
        self.embedding = embedding(8)
        self.input, self.half_context = convolution(12, half), pointwise(width, half)
        self.half_size, self.filter = Stage(half), convolution(half, 12, bias=False, zero=True)
        self.to_quarter, self.quarter_context = down(half, quarter), pointwise(2 * width, quarter)
        self.quarter, self.to_eighth = Stage(quarter), down(quarter, eighth)
        self.eighth_input, self.eighth = pointwise(2 * COEFFICIENTS + 3 * width, eighth), Stage(eighth)
        self.to_sixteenth = down(eighth, sixteenth)
        self.sixteenth_input = pointwise(2 * COARSE + 4 * width, sixteenth)
        self.sixteenth, self.coarse_output = Stage(sixteenth, 2), pointwise(sixteenth, 2 * COARSE, zero=True)
        self.from_sixteenth, self.eighth_again = Up(sixteenth, eighth), Stage(eighth)
        self.fine_output = pointwise(eighth, 2 * FINE, zero=True)

        self.side_coarse, self.side_fine = pointwise(2 * COARSE + 4 * width, 3 * width), down(FINE, 3 * width)
        self.side_sixteenth, self.to_side = Stage(3 * width), down(3 * width, 3 * width)
        self.side, self.side_output = Stage(3 * width), convolution(3 * width, SIDE_CHANNELS)

    def forward(
        self, picture: Tensor, context: Context, conditions: Tensor, hints: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The latent [B, 768, H / 16, W / 16], and the side information [B, 12, H / 32, W / 32], unrounded.

        Args:
            picture: RGB from 0 to 255 [B, 3, H, W], with sides divisible by 32.
            context: Of its base layer.
            conditions: `Conditions.vector` [B, 8].
            hints: From `measure_residual` [B, 2].
        """
        embedded = self.embedding(torch.cat([conditions[:, :6], hints], 1))
        residual = (picture - context.picture) * conditions[:, 7, None, None, None]
        half = self.input(compand(2 * to_channels(residual, 2))) + self.half_context(context.half)
        half = self.half_size(half, embedded)
        quarter = self.quarter(self.to_quarter(half) + self.quarter_context(context.quarter), embedded)

        blocks = mix_channels(
            to_channels(residual + to_pixels(self.filter(half), 2) / 4, BLOCK), self.first_level
        )
        coarse, fine = mix_channels(to_channels(blocks[:, :LOW], 2), self.second_level), blocks[:, LOW:]
        eighth = self.eighth_input(torch.cat([blocks / 2, magnitudes(blocks), context.eighth], 1))
        eighth = self.eighth(eighth + self.to_eighth(quarter), embedded)
        sixteenth = self.sixteenth_input(torch.cat([coarse / 2, magnitudes(coarse), context.sixteenth], 1))
        sixteenth = self.sixteenth(sixteenth + self.to_sixteenth(eighth), embedded)
        eighth = self.eighth_again(eighth + self.from_sixteenth(sixteenth), embedded)
        coarse = modulated(coarse, self.coarse_output(sixteenth))
        fine = modulated(fine, self.fine_output(eighth))

        side = self.side_coarse(torch.cat([coarse / 2, magnitudes(coarse), context.sixteenth], 1))
        side = self.side_sixteenth(side + self.side_fine(magnitudes(fine)), embedded)
        return joined(coarse, fine), self.side_output(self.side(self.to_side(side), embedded))


def modulated(coefficients: Tensor, gains_and_offsets: Tensor) -> Tensor:
    """Each coefficient times a gain from 0 to 2, plus an offset. Zeros change nothing."""
    gains, offsets = gains_and_offsets.float().chunk(2, 1)
    return coefficients * (1 + torch.tanh(gains / 2)) + offsets / 2


def magnitudes(coefficients: Tensor) -> Tensor:
    return torch.log(1 + 2 * coefficients.abs())
