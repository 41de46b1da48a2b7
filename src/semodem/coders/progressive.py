"""The progressive coder: rateless JSCC, with latent values in order of importance on QAM levels."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Bits, Coded, Floats, Pixels, Recovered, Symbols
from semodem.coders.rateless import RatelessCoder, as_pairs, as_symbols
from semodem.coders.request import Plan, Request, Size
from semodem.io.pictures.pixels import shrunk
from semodem.models.trained import TrainedModel
from semodem.modulation.qam import ORDERS, Qam
from semodem.modulation.quantisation import nearest_level
from semodem.modulation.scrambling import sequence
from semodem.support.arrays import Array, namespace
from semodem.support.errors import notice
from semodem.support.tiling import tiled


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

    def __init__(self, model: TrainedModel) -> None:
        super().__init__(model)
        recipe = model.description.recipe
        self._network = recipe["network"]
        self.cell: int | None = self._network.get("cell")
        # A classifier or a retrieval head needs the training size.
        self.any_size = bool(self.cell) and list(recipe["tasks"]) == ["reconstruction"]
        self._layers = model.weights["scheme.gains"].shape[1] // 2

    def cells(self, size: Size) -> Size:
        """The rows and columns of the latent."""
        return (-(-size[0] // self.cell), -(-size[1] // self.cell)) if self.cell else (1, 1)

    def longest(self, size: Size) -> int:
        return self._layers * math.prod(self.cells(size))

    def plan(self, request: Request) -> Plan:
        return self.table.plan(request, self.longest(request.size), math.prod(self.cells(request.size)))

    def coded_size(self, request: Request) -> Size:
        """A cell without a symbol would stay grey, so a picture is shrunk until each cell has one."""
        (rows, columns), symbols = self.cells(request.size), request.symbols
        if not (self.any_size and self.cell and symbols) or symbols >= rows * columns:
            return request.size
        height, width = request.size
        rows = max(1, min(math.isqrt(symbols * height // width), symbols))
        columns = max(1, min(round(rows * width / height), symbols // rows))
        return min(height, rows * self.cell), min(width, columns * self.cell)

    def send(self, pixels: Pixels, request: Request) -> Coded:
        height, width = size = self.coded_size(request)
        if size != request.size:
            notice(
                f"A picture of {request.size[1]} x {request.size[0]} is shrunk to {width} x {height}, which "
                f"is what {request.symbols:,} symbols can carry."
            )
            pixels = shrunk(pixels, size)
        return super().send(pixels, replace(request, size=size))

    def modulate(self, latent: Floats, plan: Plan) -> Symbols:
        (order,), count, cells = plan.orders, plan.symbols or 0, latent.shape[2]
        channels = 2 * math.ceil(count / cells)
        gains = self.model.weights["scheme.gains"][ORDERS.index(order), :channels, None]
        levels = nearest_level(latent[:, :channels] * gains, Qam(order))
        pairs = levels.reshape(len(latent), -1, 2, cells).swapaxes(2, 3).reshape(len(latent), -1, 2)
        return as_symbols(pairs[:, :count] * scrambling_signs(count))

    def demodulate(self, equalised: Symbols, snr_db: Floats, plan: Plan) -> Floats:
        assert plan.size is not None
        (count, sent), longest = equalised.shape, self.longest(plan.size)
        planes = np.zeros((2, count, longest, 2), np.float32)
        planes[0, :, :sent] = as_pairs(equalised) * scrambling_signs(sent)
        planes[1, :, :sent] = 1 / (1 + 10 ** (-snr_db[..., None] / 10))
        by_layer = planes.reshape(2, count, self._layers, -1, 2).swapaxes(3, 4)
        noisy, reliability = by_layer.reshape(2, count, 2 * self._layers, -1)
        return soft_input(noisy, reliability)

    def decide(self, symbols: Symbols, plan: Plan) -> Bits:
        """The Gray labels of the nearest QAM points. The decoder itself takes no decisions."""
        return Qam(plan.orders[0]).demodulate(symbols, margin=0).astype(np.int8)

    def erased(self, values: Floats, present: NDArray[np.bool_], plan: Plan) -> NDArray[np.bool_]:
        return ~present.repeat(Qam(plan.orders[0]).bits_per_symbol, axis=1)

    def encode(self, inputs: NDArray[Any]) -> Floats:
        encode = super().encode
        if not (self.any_size and self.cell):
            return encode(inputs)

        def of_tile(planes: Pixels) -> Floats:
            cells = self.cells((planes.shape[2], planes.shape[3]))
            return encode(np.moveaxis(planes, 1, 3)).reshape(len(planes), -1, *cells)

        reach = self._network["encoder_blocks"] + 1
        latent = tiled(of_tile, np.moveaxis(inputs, 3, 1), reach, scale_in=self.cell)
        return latent.reshape(*latent.shape[:2], -1)

    def decode(self, values: Floats, size: Size) -> Recovered:
        if not (self.any_size and self.cell):
            return super().decode(values, size)

        def of_tile(tile: Floats) -> Pixels:
            return np.moveaxis(self.model.networks["decoder"](tile)["images"], 3, 1)

        grid, reach = (
            values.reshape(*values.shape[:3], *self.cells(size)),
            self._network["decoder_blocks"] + 1,
        )
        planes = tiled(of_tile, grid, reach, scale_out=self.cell)[..., : size[0], : size[1]]
        return Recovered(np.ones(len(values), np.bool_), np.ascontiguousarray(np.moveaxis(planes, 1, 3)))

    def _suffices(self, present: NDArray[np.bool_], size: Size) -> NDArray[np.bool_]:
        """Every cell needs a symbol, of any layer."""
        if (cells := math.prod(self.cells(size))) == 1:
            return super()._suffices(present, size)
        layers = np.pad(present, ((0, 0), (0, -present.shape[1] % cells))).reshape(len(present), -1, cells)
        return np.all(np.any(layers, axis=1), axis=1)


def scrambling_signs(symbols: int) -> Floats:
    """The factors of I and Q, ±1 [symbols, 2], which keep a flat picture from becoming a pure tone."""
    return 1 - 2 * sequence(2 * symbols).reshape(-1, 2).astype(np.float32)
