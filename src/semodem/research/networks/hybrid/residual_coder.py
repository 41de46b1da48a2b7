"""Learned analysis and synthesis of the residual, given the base layer.

Each side is a filter whose kernel follows the base layer, a learned orthonormal block transform, and a gain
for each coefficient. Untrained, that is a plain DCT.
"""

import torch
from torch import Tensor, nn

from semodem.research.networks.hybrid.blocks import (
    BLOCK,
    COEFFICIENTS,
    OPPONENT_COLOURS,
    block_basis,
    convolution,
    dct_matrix,
    mix_channels,
    to_channels,
    to_pixels,
)
from semodem.research.networks.hybrid.post_filter import Context


class _GatedFilter(nn.Module):
    """A filter bank whose outputs are weighted by the context, so that it can follow an edge's direction."""

    def __init__(self, width: int, filters: int) -> None:
        super().__init__()
        self.bank = convolution(12, filters, bias=False)
        self.gate = convolution(width, filters, 1)
        self.merge = convolution(filters, 12, bias=False, zero=True)

    def forward(self, cells: Tensor, context: Tensor) -> Tensor:
        return cells + self.merge(self.bank(cells) * self.gate(context))


class _Gains(nn.Module):
    """Scales each coefficient by a factor near 1, given its block's context, magnitudes and SNRs."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.hidden = convolution(width + 2 * COEFFICIENTS, width, 1)
        self.output = convolution(width, COEFFICIENTS, 1, zero=True)

    def forward(self, coefficients: Tensor, context: Tensor, snr: Tensor) -> Tensor:
        magnitudes = coefficients.detach().abs().log1p()
        hidden = self.hidden(torch.cat([context, magnitudes, snr], 1)).relu_()
        return coefficients * (1 + self.output(hidden))


class ResidualCoder(nn.Module):
    """Residuals [B, 3, H, W] to coefficients [B, 192, H / 8, W / 8] and back, in units of the quantiser step.

    Args:
        width: That of the `PostFilter` whose context it reads.
        filters: The size of each side's filter bank.
    """

    dct: Tensor

    def __init__(self, width: int, filters: int) -> None:
        super().__init__()
        dct = block_basis(OPPONENT_COLOURS, dct_matrix())
        self.register_buffer("dct", to_channels(to_channels(dct, 2), BLOCK // 2).flatten(1), persistent=False)
        self.rotation = nn.Parameter(torch.zeros(COEFFICIENTS, COEFFICIENTS))
        self.analysis_filter, self.analysis_gains = _GatedFilter(width, filters), _Gains(3 * width)
        self.synthesis_filter, self.synthesis_gains = _GatedFilter(width, filters), _Gains(3 * width)

    def basis(self) -> Tensor:
        """The block transform [192, 192]: the DCT, then a Cayley rotation, which keeps it orthonormal."""
        # Adam's steps suit the other parameters, and would be too large for an angle.
        skew, identity = (self.rotation - self.rotation.T) / 8, torch.eye(COEFFICIENTS).to(self.dct)
        return torch.linalg.solve(identity + skew, identity - skew) @ self.dct

    @staticmethod
    def transform(residual: Tensor, basis: Tensor) -> Tensor:
        """The block transform alone, whose variances `VarianceNetwork` predicts."""
        return mix_channels(to_channels(to_channels(residual, 2), BLOCK // 2), basis)

    def analyse(self, residual: Tensor, context: Context, power: Tensor, basis: Tensor) -> Tensor:
        """The coefficients to send. `power` is the design SNR of each, and 0 for those that are not sent."""
        cells = self.analysis_filter(to_channels(residual, 2), context.fine)
        coefficients = mix_channels(to_channels(cells, BLOCK // 2), basis)
        return self.analysis_gains(coefficients, context.coarse, power.log1p())

    def synthesise(self, estimates: Tensor, context: Context, reliability: Tensor, basis: Tensor) -> Tensor:
        """The residual, from LMMSE estimates of the coefficients and their Wiener gains from 0 to 1."""
        coefficients = self.synthesis_gains(estimates, context.coarse, reliability)
        cells = to_pixels(mix_channels(coefficients, basis.T), BLOCK // 2)
        return to_pixels(self.synthesis_filter(cells, context.fine), 2)
