"""The three networks of the hybrid scheme, as one module."""

import torch
from torch import Tensor, nn

from semodem.coders.photo.blocks import BLOCK, COEFFICIENTS, learned_basis
from semodem.research.networks.graph import Graph
from semodem.research.networks.hybrid.post_filter import PostFilter
from semodem.research.networks.hybrid.residual_coder import ResidualCoder
from semodem.research.networks.hybrid.variance import VarianceNetwork


class HybridNetworks(nn.Module):
    """`width` sizes the post-filter and the variance network, and `filters` the residual coder."""

    def __init__(self, width: int, filters: int) -> None:
        super().__init__()
        self.post_filter = PostFilter(width)
        self.variance = VarianceNetwork(3 * width)
        self.coder = ResidualCoder(width, filters)

    @torch.no_grad()
    def graphs(self) -> dict[str, Graph]:
        """What `PhotoNetworks` calls. The variance network needs float64, so it has no graph."""
        width, rows, columns = self.post_filter.output.in_channels, 3, 5

        def grid(channels: int, side: int, low: float = -1, high: float = 1) -> Tensor:
            shape = 1, channels, rows * side, columns * side
            return torch.empty(shape).uniform_(low, high, generator=torch.Generator().manual_seed(channels))

        def graph(module: nn.Module, outputs: tuple[str, ...], **inputs: Tensor) -> Graph:
            grids = inputs.keys() - {"quantisers", "basis"}
            return Graph(module, inputs, outputs, {name: {2: f"{name}_h", 3: f"{name}_w"} for name in grids})

        context = {"fine": grid(width, BLOCK // 2), "coarse": grid(3 * width, 1)}
        rest = {"snr": grid(COEFFICIENTS, 1, 0, 1), "basis": learned_basis(torch.zeros(2 * [COEFFICIENTS]))}
        base = {"base": grid(3, BLOCK, 0, 255), "quantisers": torch.full((1, 1, 1, 1), 40)}
        analysis, synthesis = _Analysis(self.coder), _Synthesis(self.coder)
        return {
            "post_filter": graph(self.post_filter, ("picture", "fine", "coarse"), **base),
            "analysis": graph(analysis, ("coefficients",), residual=grid(3, BLOCK), **context, **rest),
            "synthesis": graph(synthesis, ("residual",), estimates=grid(COEFFICIENTS, 1), **context, **rest),
        }


class _Analysis(nn.Module):
    def __init__(self, coder: ResidualCoder) -> None:
        super().__init__()
        self.coder = coder

    def forward(self, residual: Tensor, fine: Tensor, coarse: Tensor, snr: Tensor, basis: Tensor) -> Tensor:
        return self.coder.analyse(residual, fine, coarse, snr, basis)


class _Synthesis(_Analysis):
    def forward(self, estimates: Tensor, fine: Tensor, coarse: Tensor, snr: Tensor, basis: Tensor) -> Tensor:
        return self.coder.synthesise(estimates, fine, coarse, snr, basis)
