"""Pictures of any size as a grid of square cells, with a column of latent values for each."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semodem.coders.base import Floats, Pixels, Recovered
from semodem.coders.request import Request, Size
from semodem.io.pictures.pixels import shrunk
from semodem.models.trained import Network
from semodem.support.arrays import Array, namespace
from semodem.support.errors import notice
from semodem.support.tiling import tiled

# Beside its blocks, each of which sees one cell further, a built-in network sees at most this far.
_FURTHER_REACH = 2


@dataclass(frozen=True)
class CellGrid:
    """Runs a fully convolutional pair of networks, tile by tile.

    Attributes:
        cell: The side of a cell in pixels.
        settings: The recipe's `[network]` table. A network that does not count its blocks is run whole.
    """

    cell: int
    settings: Mapping[str, Any]

    def cells(self, size: Size) -> Size:
        """The rows and columns of the latent."""
        return -(-size[0] // self.cell), -(-size[1] // self.cell)

    def count(self, size: Size) -> int:
        return math.prod(self.cells(size))

    def fitting(self, size: Size, most_cells: int) -> Size:
        """The largest size of about the same shape that has at most so many cells."""
        if most_cells >= self.count(size):
            return size
        height, width = size
        rows = max(1, min(math.isqrt(most_cells * height // width), most_cells))
        columns = max(1, min(round(rows * width / height), most_cells // rows))
        return min(height, rows * self.cell), min(width, columns * self.cell)

    def encode(self, encoder: Network, pixels: Pixels) -> Floats:
        """[B, H, W, colours] to the latent [B, C, cells]."""

        def of_tile(planes: Pixels) -> Floats:
            cells = self.cells((planes.shape[2], planes.shape[3]))
            return encoder(np.moveaxis(planes, 1, 3))["latent"].reshape(len(planes), -1, *cells)

        planes, reach = np.moveaxis(pixels, 3, 1), self._reach("encoder_blocks")
        latent = tiled(of_tile, planes, reach, scale_in=self.cell) if reach else of_tile(planes)
        return latent.reshape(*latent.shape[:2], -1)

    def decode(self, decoder: Network, values: Floats, size: Size) -> Recovered:
        """Estimates and their reliabilities [B, 2, C, cells] to pictures of `size`."""

        def of_tile(tile: Floats) -> Pixels:
            return np.moveaxis(decoder(tile)["images"], 3, 1)

        grid, reach = values.reshape(*values.shape[:3], *self.cells(size)), self._reach("decoder_blocks")
        planes = tiled(of_tile, grid, reach, scale_out=self.cell) if reach else of_tile(grid)
        pictures = np.moveaxis(planes[..., : size[0], : size[1]], 1, 3)
        return Recovered(np.ones(len(values), np.bool_), np.ascontiguousarray(pictures))

    def _reach(self, blocks: str) -> int | None:
        return self.settings[blocks] + _FURTHER_REACH if blocks in self.settings else None


def shrunk_for(pixels: Pixels, request: Request, size: Size) -> tuple[Pixels, Request]:
    """Pictures [B, H, W, C] and their request at the coded `size`. The user is told if that is smaller."""
    if size == request.size:
        return pixels, request
    notice(
        f"A picture of {request.size[1]} x {request.size[0]} is shrunk to {size[1]} x {size[0]}, which "
        f"is what {request.symbols:,} symbols can carry."
    )
    return shrunk(pixels, size), replace(request, size=size)


def by_cell(stream: Array, channels: int, cells: int) -> Array:
    """The I and Q of the first symbols [B, S, 2] as a latent [B, C, cells], with zeros for the rest.

    Channels 2k and 2k + 1 are the I and Q of layer k, and a stream has all cells of a layer before the next.
    It takes an array or a tensor, and a last axis of 1 stands for both I and Q.
    """
    xp = namespace(stream)
    whole = xp.zeros((len(stream), channels // 2 * cells, 2), dtype=xp.float32, device=stream.device)
    whole[:, : stream.shape[1]] = stream
    return whole.reshape(len(stream), -1, cells, 2).swapaxes(2, 3).reshape(len(stream), channels, cells)


def as_stream(latent: Array) -> Array:
    """The inverse of `by_cell`."""
    return latent.reshape(len(latent), -1, 2, latent.shape[2]).swapaxes(2, 3).reshape(len(latent), -1, 2)
