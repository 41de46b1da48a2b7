"""Running a convolutional network over a large picture tile by tile, to bound its memory."""

from collections.abc import Callable

from semodem.support.arrays import Array, namespace

TILE_CELLS = 128


def tiled(
    network: Callable[[Array], Array], grid: Array, reach: int, scale_in: int = 1, scale_out: int = 1
) -> Array:
    """Apply `network` in overlapping tiles of `TILE_CELLS` cells a side, with the result of a single pass.

    Args:
        network: Convolutional, with a bounded receptive field.
        grid: Its input [..., H, W], an array or a tensor. The last cells may be partial.
        reach: The radius of the receptive field, in cells. Tiles overlap by this much, so there are no seams.
        scale_in: The side of a cell in the input, in pixels.
        scale_out: The side of a cell in the output, in pixels.
    """

    def spans(axis: int) -> list[tuple[slice, slice]]:
        found = []
        for start in range(0, -(-grid.shape[axis] // scale_in), TILE_CELLS):
            first = max(start - reach, 0)
            read = slice(first * scale_in, (start + TILE_CELLS + reach) * scale_in)
            found.append((read, slice((start - first) * scale_out, (start - first + TILE_CELLS) * scale_out)))
        return found

    if max(grid.shape[-2:]) <= TILE_CELLS * scale_in:
        return network(grid)
    join = namespace(grid).concatenate
    strips = [
        join([network(grid[..., rows, read])[..., kept_rows, kept] for read, kept in spans(-1)], -1)
        for rows, kept_rows in spans(-2)
    ]
    return join(strips, -2)
