"""The four networks as one module, and the graphs that the coder runs."""

import torch
from torch import Tensor, nn

from semodem.coders.photo2.conditions import (
    CELL,
    LATENT_CHANNELS,
    SIDE_CELL,
    SIDE_CHANNELS,
    VARIANCE_STEPS,
    Conditions,
)
from semodem.research.networks.graph import Graph
from semodem.research.networks.photo2.analysis import Analysis
from semodem.research.networks.photo2.post_filter import PostFilter
from semodem.research.networks.photo2.prior import Prior
from semodem.research.networks.photo2.synthesis import Synthesis


class Photo2Networks(nn.Module):
    """`width` is the channels at half resolution, and all other layers grow with it.

    Attributes:
        side_scales: Conditions -> log of each side channel's Laplace scale. Only training prices it by that.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.post_filter, self.analysis = PostFilter(width), Analysis(width)
        self.prior, self.synthesis = Prior(width), Synthesis(width)
        self.side_scales = nn.Sequential(nn.Linear(8, 32), nn.SiLU(), nn.Linear(32, SIDE_CHANNELS))

    def graphs(self) -> dict[str, Graph]:
        """What `Autoencoder` calls."""

        def grid(channels: int, cell: int, low: float, high: float) -> Tensor:
            shape = 1, channels, 2 * SIDE_CELL // cell, 3 * SIDE_CELL // cell
            return torch.empty(shape).uniform_(low, high, generator=torch.Generator().manual_seed(channels))

        def graph(module: type[_Wrapper], outputs: tuple[str, ...], **inputs: Tensor) -> Graph:
            axes = {name: {2: f"{name}_h", 3: f"{name}_w"} for name in inputs if inputs[name].dim() == 4}
            return Graph(module(self).train(self.training), inputs, outputs, axes)

        base, side = grid(3, 1, 100, 150), grid(SIDE_CHANNELS, SIDE_CELL, -2, 2).to(torch.int8)
        conditions = torch.from_numpy(Conditions(40, 0, False, 40).vector())[None]
        latent = {
            "estimates": grid(LATENT_CHANNELS, CELL, -1, 0),
            "wiener_gains": grid(LATENT_CHANNELS, CELL, 0, 0.1),
            "codes": grid(LATENT_CHANNELS, CELL, -200, 0).to(torch.int16),
        }
        pictures = {"original": base.to(torch.uint8), "base": base}
        return {
            "post_filter": graph(_Restore, ("picture",), base=base, conditions=conditions),
            "analysis": graph(
                _Analyse, ("latent", "side"), **pictures, conditions=conditions, hints=torch.zeros(1, 2)
            ),
            "prior": graph(
                _Predict, ("codes",), planes=base.to(torch.uint8), side=side, conditions=conditions
            ),
            "synthesis": graph(
                _Synthesise, ("picture",), **latent, side=side, base=base, conditions=conditions
            ),
        }


class _Wrapper(nn.Module):
    def __init__(self, networks: Photo2Networks) -> None:
        super().__init__()
        self.networks = networks


class _Restore(_Wrapper):
    def forward(self, base: Tensor, conditions: Tensor) -> Tensor:
        return self.networks.post_filter(base, conditions).picture


class _Analyse(_Wrapper):
    def forward(
        self, original: Tensor, base: Tensor, conditions: Tensor, hints: Tensor
    ) -> tuple[Tensor, Tensor]:
        context = self.networks.post_filter(base, conditions)
        return self.networks.analysis(original.float(), context, conditions, hints)


class _Predict(_Wrapper):
    def forward(self, planes: Tensor, side: Tensor, conditions: Tensor) -> Tensor:
        return (self.networks.prior(planes.float(), side.float(), conditions) * VARIANCE_STEPS).to(
            torch.int16
        )


class _Synthesise(_Wrapper):
    def forward(
        self,
        estimates: Tensor,
        wiener_gains: Tensor,
        codes: Tensor,
        side: Tensor,
        base: Tensor,
        conditions: Tensor,
    ) -> Tensor:
        context, log2_variance = self.networks.post_filter(base, conditions), codes.float() / VARIANCE_STEPS
        return self.networks.synthesis(
            estimates, wiener_gains, log2_variance, side.float(), context, conditions
        )
