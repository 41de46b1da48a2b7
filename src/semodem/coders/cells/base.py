"""What the coders for any size share: lengths by bandwidth ratio, and the grid of cells."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Coded, Floats, Lengths, Pixels, Recovered, too_many
from semodem.coders.grid import CellGrid, shrunk_for
from semodem.coders.latent import LatentCoder
from semodem.coders.request import Plan, Request, Size
from semodem.models.trained import TrainedModel


class CellCoder(LatentCoder):
    """The latent is [B, C, cells], with its channels in order of importance. A shorter stream omits the last.

    Attributes:
        settings: The recipe's `[scheme]` table.
        channels: C.
    """

    rateless = True

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        recipe, self.settings = model.description.recipe, model.description.settings
        self.grid = CellGrid(int(model.weights["scheme.cell"]), recipe["network"])
        self.channels = len(model.weights["scheme.spread"])
        # A classifier or a retrieval head needs the training size.
        self.any_size = list(recipe["tasks"]) == ["reconstruction"]

    @property
    def spread(self) -> Floats:
        """The root mean square of each channel in training [C, 1]."""
        return self.model.weights["scheme.spread"][:, None]

    def longest(self, request: Request) -> int:
        """The symbols of the whole stream."""
        return self.channels // 2 * self.grid.count(request.size)

    def orders(self, request: Request) -> tuple[int, ...]:
        """`Plan.orders`."""
        return ()

    def lengths(self, request: Request) -> Lengths:
        most = self.longest(request)
        return Lengths(
            1, min(most, max(1, round(self._per_cell("ratio") * self.grid.count(request.size)))), most
        )

    def plan(self, request: Request) -> Plan:
        _, usual, most = self.lengths(request)
        if (symbols := request.symbols or usual or 1) > most:
            raise too_many(symbols, most)
        in_range = request.snr_centi_db >= round(100 * self.settings["snr_db"][0])
        return Plan(symbols, self.orders(request), request.size, in_range)

    def coded_size(self, request: Request) -> Size:
        """Where a header tells the receiver, a picture is shrunk to keep the lowest ratio of training."""
        if not (self.any_size and request.may_shrink and request.symbols):
            return request.size
        return self.grid.fitting(request.size, math.floor(request.symbols / self._per_cell("min_ratio")))

    def send(self, pixels: Pixels, request: Request) -> Coded:
        return super().send(*shrunk_for(pixels, request, self.coded_size(request)))

    def encode(self, inputs: NDArray[Any]) -> Floats:
        return self.grid.encode(self.model.networks["encoder"], inputs)

    def decode(self, values: Floats, size: Size) -> Recovered:
        if not self.any_size:
            return super().decode(values, size)
        return self.grid.decode(self.model.networks["decoder"], values, size)

    def _per_cell(self, ratio: str) -> float:
        """The symbols of one cell at the ratio of that name."""
        return self.channels / 2 * self.settings[ratio] / self.settings["max_ratio"]

    def _suffices(self, present: NDArray[np.bool_], size: Size) -> NDArray[np.bool_]:
        return present.sum(axis=1) >= self.grid.count(size)
