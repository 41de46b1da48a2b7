"""A small matrix product for use inside kernels, where a BLAS call would cost more than its work."""

from typing import Any

from numba.extending import register_jitable

from semodem.networks.kernels.lanes import LANES, load, load_repeated, repeat, store

ROWS, COLUMNS = 4, 2 * LANES


@register_jitable
def multiply(left: Any, strides: Any, right: Any, out: Any, sizes: Any, add: bool) -> None:
    """out [rows, columns] = left [rows, inner] @ right [inner, columns], or += with `add`.

    `strides` are those of `left`. Rows and columns are multiples of ROWS and COLUMNS.
    """
    (rows, inner, columns), (down, across) = sizes, strides
    for column in range(0, columns, COLUMNS):
        for row in range(0, rows, ROWS):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = repeat(0)
            for step in range(inner):
                at, source = row * down + step * across, step * columns + column
                low, high = load(right, source), load(right, source + LANES)
                a, b = load_repeated(left, at), load_repeated(left, at + down)
                c, d = load_repeated(left, at + 2 * down), load_repeated(left, at + 3 * down)
                a0, a1, b0, b1 = a0 + a * low, a1 + a * high, b0 + b * low, b1 + b * high
                c0, c1, d0, d1 = c0 + c * low, c1 + c * high, d0 + d * low, d1 + d * high
            sums = (a0, a1, b0, b1, c0, c1, d0, d1)
            for index in range(2 * ROWS):
                at = (row + index // 2) * columns + column + index % 2 * LANES
                store(out, at, load(out, at) + sums[index] if add else sums[index])
