"""Pictures as grids [1, C, H, W] of whole blocks, and the overlapping tiles that bound a network's memory."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders.photo.blocks import BLOCK
from semodem.coders.request import Size
from semodem.support.tiling import scaled, spans

TILE_BLOCKS = 48
Window = tuple[slice, slice]


class Tile(NamedTuple):
    """Rows and columns of blocks."""

    read: Window
    """The network's input, with its margin."""
    kept: Window
    """The part of its output that the margin leaves."""
    place: Window
    """Where that part belongs in the whole grid."""


def tiles(blocks: Size, reach: int, side: int | None = None) -> Iterator[Tile]:
    """Cover a grid of `blocks`. No seams show if an output depends on `reach` blocks on each side at most.

    A tile keeps up to `side` blocks along each axis, by default `TILE_BLOCKS`.
    """
    axes = (spans(count, _even_step(count, side or TILE_BLOCKS), reach) for count in blocks)
    for rows, columns in product(*axes):
        yield Tile(*zip(rows, columns, strict=True))


def _even_step(count: int, most: int) -> int:
    """The step that cuts `count` into the fewest parts of up to `most`, all about as long."""
    return -(-count // -(-count // most))


def cut(grid: NDArray[Any], window: Window, scale: int = 1) -> NDArray[Any]:
    """A view of `window` in a grid with `scale` values along the side of a block."""
    return grid[:, :, scaled(window[0], scale), scaled(window[1], scale)]


def in_whole_blocks(picture: NDArray[Any], block: int = BLOCK) -> NDArray[Any]:
    """[H, W, C] -> [1, C, H', W'], with its edges repeated up to whole blocks."""
    bottom, right = (-side % block for side in picture.shape[:2])
    if bottom or right:
        picture = np.pad(picture, [(0, bottom), (0, right), (0, 0)], mode="edge")
    return picture.transpose(2, 0, 1)[None]


def to_picture(grid: NDArray[Any], size: Size, grey: bool) -> NDArray[Any]:
    """A network's RGB [1, 3, H', W'] -> [*size, 3] from 0 to 255, in place."""
    picture = grid[0, :, : size[0], : size[1]].transpose(1, 2, 0)
    if grey:
        picture[:] = picture.mean(2, keepdims=True)
    return np.nan_to_num(picture, copy=False, nan=128).clip(0, 255, out=picture)
