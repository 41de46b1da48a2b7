"""The networks of `photo-2` over one base layer, tile by tile."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.colour import planes_to_rgb
from semodem.coders.base import Floats, Pixels
from semodem.coders.photo.base_layer import BaseLayer
from semodem.coders.photo.tiles import Tile, cut, in_whole_blocks, tiles, to_picture
from semodem.coders.photo2.conditions import (
    CELL,
    LARGEST_SIDE_VALUE,
    LATENT_CHANNELS,
    SIDE_CELL,
    SIDE_CHANNELS,
    VARIANCE_STEPS,
    Conditions,
    amplitudes,
    measure_residual,
    wiener,
)
from semodem.coders.photo2.enlarging import enlarge
from semodem.coders.photo2.side_information import Side
from semodem.coders.request import Size
from semodem.models.trained import Network

# In cells of the side information. The prior's margin covers all that it depends on, so its result is the
# same under any tiling. The other networks reach further, but too weakly to leave a seam.
TILE_CELLS, _PRIOR_REACH, _REACH = 16, 3, 2
_LATENT_SCALE = SIDE_CELL // CELL


class Selection(NamedTuple):
    """Which latent values are sent."""

    codes: NDArray[np.int16]
    """log2 of every value's variance, times `VARIANCE_STEPS` [1, 768, H / 16, W / 16]."""
    order: NDArray[np.int64]
    """The flat indices [K] of those that are sent, by falling variance and then by rising index."""

    @property
    def log2_variance(self) -> Floats:
        """Of those that are sent [K]."""
        return np.divide(self.codes.ravel()[self.order], VARIANCE_STEPS, dtype=np.float32)


class Autoencoder:
    """Analysis and synthesis of what one base layer lacks.

    Args:
        networks: The model's.
        base: What both ends hold.
        size: Of the analog layer, to which the base layer is enlarged.
    """

    def __init__(self, networks: Mapping[str, Network], base: BaseLayer, size: Size) -> None:
        self._networks, self._message, self._size = networks, base.message, size
        self._planes = in_whole_blocks(enlarge(base.planes, size), SIDE_CELL)
        self._cells = self._planes.shape[2] // SIDE_CELL, self._planes.shape[3] // SIDE_CELL
        self.side_shape = 1, SIDE_CHANNELS, *self._cells

    def measure(self, pixels: Pixels, values: int) -> tuple[int, Floats]:
        """`measure_residual` for a picture [H, W, 3]."""
        return measure_residual(
            (in_whole_blocks(pixels, SIDE_CELL) - self._rgb)[0].transpose(1, 2, 0), values
        )

    def restore(self) -> Floats:
        """The base layer alone, RGB [H, W, 3], through the post-filter unless its message forbids that."""
        picture, message = self._rgb.copy(), self._message
        vector = Conditions(message.quantiser, message.shrink_steps, message.grey).vector()[None]
        for tile in self._tiles(_REACH) if message.filtered else ():
            got = self._networks["post_filter"](cut(self._rgb, tile.read, SIDE_CELL), vector)
            _paste(picture, got["picture"], tile, SIDE_CELL)
        return to_picture(picture, self._size, message.grey)

    def analyse(self, pixels: Pixels, conditions: Conditions, hints: Floats) -> tuple[Floats, Side]:
        """A picture [H, W, 3] -> its latent and its side information."""
        target, vector = in_whole_blocks(pixels, SIDE_CELL), conditions.vector()[None]
        latent, side = self._latent(np.float32), np.empty(self.side_shape, np.float32)
        for tile in self._tiles(_REACH):
            pictures = (cut(each, tile.read, SIDE_CELL) for each in (target, self._rgb))
            got = self._networks["analysis"](*pictures, vector, hints[None])
            _paste(latent, got["latent"], tile, _LATENT_SCALE)
            _paste(side, got["side"], tile, 1)
        return latent, side.round().clip(-LARGEST_SIDE_VALUE, LARGEST_SIDE_VALUE).astype(np.int8)

    def select(self, side: Side, conditions: Conditions, values: int) -> Selection:
        """The `values` of the highest variance, or all. Every machine finds the same, in the same order."""
        codes, vector = self._latent(np.int16), conditions.vector()[None]
        for tile in self._tiles(_PRIOR_REACH):
            got = self._networks["prior"](
                cut(self._planes, tile.read, SIDE_CELL), cut(side, tile.read), vector
            )
            _paste(codes, got["codes"], tile, _LATENT_SCALE)
        ranks, last = -codes.ravel(), min(values, codes.size) - 1
        candidates = np.flatnonzero(ranks <= np.partition(ranks, last)[last])
        return Selection(codes, candidates[np.argsort(ranks[candidates], kind="stable")[:values]])

    @staticmethod
    def values(latent: Floats, selection: Selection, conditions: Conditions) -> Floats:
        """The analog values [K], up to a common gain."""
        return latent.ravel()[selection.order] * amplitudes(selection.log2_variance, conditions.exponent)

    def synthesise(
        self, received: Floats, noise_var: Floats, side: Side, selection: Selection, conditions: Conditions
    ) -> Floats:
        """RGB from 0 to 255 [H, W, 3], from `values` plus noise of `noise_var` [K]."""
        grids = self._latent(np.float32), self._latent(np.float32)
        estimated = wiener(received, selection.log2_variance, conditions.exponent, noise_var)
        for grid, part in zip(grids, estimated, strict=True):
            grid.ravel()[selection.order] = part
        picture, vector = np.empty(self._rgb.shape, np.float32), conditions.vector()[None]
        for tile in self._tiles(_REACH):
            latents = (cut(grid, tile.read, _LATENT_SCALE) for grid in (*grids, selection.codes))
            base = cut(self._rgb, tile.read, SIDE_CELL)
            got = self._networks["synthesis"](*latents, cut(side, tile.read), base, vector)
            _paste(picture, got["picture"], tile, SIDE_CELL)
        return to_picture(picture, self._size, self._message.grey)

    @cached_property
    def _rgb(self) -> Floats:
        return planes_to_rgb(self._planes[0].transpose(1, 2, 0), self._message.luma_mix).transpose(2, 0, 1)[
            None
        ]

    def _latent(self, dtype: type) -> NDArray[Any]:
        return np.zeros((1, LATENT_CHANNELS, *(_LATENT_SCALE * count for count in self._cells)), dtype)

    def _tiles(self, reach: int) -> Iterator[Tile]:
        # Larger tiles waste less on their margins, and a large picture takes that much memory in any case.
        side = min(math.isqrt(math.prod(self._cells)) // 3, 2 * TILE_CELLS)
        return tiles(self._cells, reach, max(side, TILE_CELLS))


def _paste(whole: NDArray[Any], part: NDArray[Any], tile: Tile, scale: int) -> None:
    cut(whole, tile.place, scale)[:] = cut(part, tile.kept, scale)
