"""Running a convolutional network over a large picture tile by tile, to bound its memory."""

from collections.abc import Callable, Iterator

from semodem.support.arrays import Array, namespace

TILE_CELLS = 128


def spans(count: int, step: int, reach: int) -> Iterator[tuple[slice, slice, slice]]:
    """Cut an axis of `count` cells every `step`, with a margin of `reach` on both sides.

    Yields:
        The cells to read, those of the result to keep, and the place of these on the whole axis.
    """
    for start in range(0, count, step):
        first, stop = max(start - reach, 0), start + step
        yield slice(first, stop + reach), slice(start - first, stop - first), slice(start, stop)


def scaled(span: slice, scale: int) -> slice:
    """The same cells on an axis with `scale` values for each."""
    return slice(span.start * scale, span.stop * scale)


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

    def along(axis: int) -> list[tuple[slice, slice]]:
        cells = -(-grid.shape[axis] // scale_in)
        return [
            (scaled(read, scale_in), scaled(kept, scale_out))
            for read, kept, _ in spans(cells, TILE_CELLS, reach)
        ]

    if max(grid.shape[-2:]) <= TILE_CELLS * scale_in:
        return network(grid)
    join = namespace(grid).concatenate
    strips = [
        join([network(grid[..., rows, read])[..., kept_rows, kept] for read, kept in along(-1)], -1)
        for rows, kept_rows in along(-2)
    ]
    return join(strips, -2)
