"""Learned analysis and synthesis of the residual, given the base layer.

Each side is a filter whose kernel follows the base layer, a learned orthonormal block transform, and a gain
for each coefficient. Untrained, that is a plain DCT.
"""

import torch
from torch import Tensor, nn

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, mix_channels, to_channels
from semodem.research.networks.hybrid.blocks import convolution, to_pixels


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

    def __init__(self, width: int, filters: int) -> None:
        super().__init__()
        self.rotation = nn.Parameter(torch.zeros(COEFFICIENTS, COEFFICIENTS))
        self.analysis_filter, self.analysis_gains = _GatedFilter(width, filters), _Gains(3 * width)
        self.synthesis_filter, self.synthesis_gains = _GatedFilter(width, filters), _Gains(3 * width)

    def analyse(self, residual: Tensor, fine: Tensor, coarse: Tensor, power: Tensor, basis: Tensor) -> Tensor:
        """`PhotoNetworks.analyse`, given the post-filter's features and the `learned_basis` of `rotation`."""
        cells = self.analysis_filter(to_channels(residual, 2), fine)
        return self.analysis_gains(mix_channels(to_channels(cells, BLOCK // 2), basis), coarse, power.log1p())

    def synthesise(
        self, estimates: Tensor, fine: Tensor, coarse: Tensor, reliability: Tensor, basis: Tensor
    ) -> Tensor:
        """`PhotoNetworks.synthesise`, given the same."""
        coefficients = self.synthesis_gains(estimates, coarse, reliability)
        cells = to_pixels(mix_channels(coefficients, basis.T), BLOCK // 2)
        return to_pixels(self.synthesis_filter(cells, fine), 2)
