"""The progressive coder: rateless JSCC, with latent values in order of importance on QAM levels."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Bits, Coded, Floats, Pixels, Recovered, Symbols, arrived
from semodem.coders.grid import CellGrid, as_stream, by_cell, shrunk_for
from semodem.coders.rateless import RatelessCoder, as_pairs, as_symbols
from semodem.coders.request import Plan, Request, Size
from semodem.models.trained import TrainedModel
from semodem.modulation.qam import ORDERS, Qam
from semodem.modulation.quantisation import nearest_level
from semodem.modulation.scrambling import sequence
from semodem.support.arrays import Array, namespace


def soft_input(noisy: Array, reliability: Array) -> Array:
    """The decoder's input [B, 2, C, cells]: the linear MMSE estimate at unit variance, and the reliability.

    Args:
        noisy: The received I or Q amplitudes y [B, C, cells], whose signal part has variance 1/2.
        reliability: The Wiener gain SNR / (1 + SNR), of the same shape. The estimate is this times y.
    """
    return namespace(noisy).stack([math.sqrt(2) * noisy * reliability, reliability], 1)


class ProgressiveCoder(RatelessCoder):
    """Each latent value is quantised to a PAM level on the I or the Q axis of a symbol.

    The decoder reads each value's linear MMSE estimate and its reliability. Both are 0 for a value that was
    not received, so the receiver needs to know neither the QAM order nor the full length.

    The latent is [B, C, cells]. Channels 2k and 2k + 1 are the I and Q of layer k, and the stream sends all
    cells of one layer before the next. A network for a fixed size has one cell.

    Attributes:
        cell: The side of a cell in pixels, or None for a network of a fixed size.
    """

    least_part = Fraction(2, 3)

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        recipe = model.description.recipe
        cell = model.weights.get("scheme.cell")
        in_recipe = recipe["network"]["cell"] if recipe["network"]["name"] == "grid" else None
        self.cell: int | None = in_recipe if cell is None else int(cell)
        self._grid = CellGrid(self.cell or 1, recipe["network"])
        # A classifier or a retrieval head needs the training size.
        self.any_size = bool(self.cell) and list(recipe["tasks"]) == ["reconstruction"]
        self._layers = model.weights["scheme.gains"].shape[1] // 2

    def cells(self, size: Size) -> Size:
        """The rows and columns of the latent."""
        return self._grid.cells(size) if self.cell else (1, 1)

    def longest(self, size: Size) -> int:
        return self._layers * math.prod(self.cells(size))

    def plan(self, request: Request) -> Plan:
        return self.table.plan(request, self.longest(request.size), math.prod(self.cells(request.size)))

    def coded_size(self, request: Request) -> Size:
        """A cell without a symbol would stay grey, so a picture is shrunk until each cell has one."""
        return (
            self._grid.fitting(request.size, request.symbols)
            if self.any_size and request.symbols
            else request.size
        )

    def send(self, pixels: Pixels, request: Request) -> Coded:
        return super().send(*shrunk_for(pixels, request, self.coded_size(request)))

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        (order,), count, cells = plan.orders, plan.symbols or 0, latent.shape[2]
        channels = 2 * math.ceil(count / cells)
        gains = self.model.weights["scheme.gains"][ORDERS.index(order), :channels, None]
        levels = nearest_level(latent[:, :channels] * gains, Qam(order))
        return as_symbols(as_stream(levels)[:, :count] * scrambling_signs(count))

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        assert plan.size is not None
        shape = 2 * self._layers, math.prod(self.cells(plan.size))
        noisy = as_pairs(equalised) * scrambling_signs(equalised.shape[1])
        reliability = np.broadcast_to(1 / (1 + 10 ** (-snr_db / 10)), equalised.shape)[..., None]
        return soft_input(by_cell(noisy, *shape), by_cell(reliability, *shape))

    def decide(self, symbols: Symbols, plan: Plan) -> Bits:
        """The Gray labels of the nearest QAM points. The decoder itself takes no decisions."""
        return Qam(plan.orders[0]).demodulate(symbols, margin=0).astype(np.int8)

    def erased(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> NDArray[np.bool_]:
        lost = np.broadcast_to(~arrived(snr_db), equalised.shape)
        return lost.repeat(Qam(plan.orders[0]).bits_per_symbol, axis=1)

    def encode(self, inputs: NDArray[Any]) -> Floats:
        if not self.any_size:
            return super().encode(inputs)
        return self._grid.encode(self.model.networks["encoder"], inputs)

    def decode(self, values: Floats, size: Size) -> Recovered:
        if not self.any_size:
            return super().decode(values, size)
        return self._grid.decode(self.model.networks["decoder"], values, size)

    def _suffices(self, present: NDArray[np.bool_], size: Size) -> NDArray[np.bool_]:
        """Every cell needs a symbol, of any layer."""
        if (cells := math.prod(self.cells(size))) == 1:
            return super()._suffices(present, size)
        layers = np.pad(present, ((0, 0), (0, -present.shape[1] % cells))).reshape(len(present), -1, cells)
        return np.all(np.any(layers, axis=1), axis=1)


def scrambling_signs(symbols: int) -> Floats:
    """The factors of I and Q, ±1 [symbols, 2], which keep a flat picture from becoming a pure tone."""
    return 1 - 2 * sequence(2 * symbols).reshape(-1, 2).astype(np.float32)
