"""The transforms of Winograd's F(4, 3) at the points 0, 1, -1, 2, -2 and infinity.

A map is flat [B, H, W, C] with `shape` (H, W, C), and is cut into tiles of 4 x 4 pixels. A spectrum is
[36, tiles * C]: the tiles from `first` to `last`, each as 6 x 6 values. `spare` holds 36 lanes.
"""

from typing import Any

from numba.extending import register_jitable

from semodem.networks.kernels.lanes import LANES, load, repeat, store

KERNEL_TRANSFORM = (
    (1 / 4, 0, 0),
    (-1 / 6, -1 / 6, -1 / 6),
    (-1 / 6, 1 / 6, -1 / 6),
    (1 / 24, 1 / 12, 1 / 6),
    (1 / 24, -1 / 12, 1 / 6),
    (0, 0, 1),
)
_inlined = register_jitable(inline="always")


@_inlined
def _spread(d: Any) -> Any:
    four, five = repeat(4), repeat(5)
    even, odd = d[4] - four * d[2], d[3] - four * d[1]
    far_even, far_odd = d[4] - d[2], repeat(2) * (d[3] - d[1])
    first, last = four * d[0] + (d[4] - five * d[2]), four * d[1] + (d[5] - five * d[3])
    return first, even + odd, even - odd, far_even + far_odd, far_even - far_odd, last


@_inlined
def _collect(m: Any) -> Any:
    even, odd, far_even, far_odd = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    last = odd + m[5] + repeat(8) * far_odd
    return m[0] + even + far_even, odd + repeat(2) * far_odd, even + repeat(4) * far_even, last


@_inlined
def _collect_transposed(g: Any) -> Any:
    even, odd = g[0] + g[2], g[1] + g[3]
    far_even, far_odd = g[0] + repeat(4) * g[2], repeat(2) * g[1] + repeat(8) * g[3]
    return g[0], even + odd, even - odd, far_even + far_odd, far_even - far_odd, g[3]


@_inlined
def _four(array: Any, at: int, step: int) -> Any:
    return load(array, at), load(array, at + step), load(array, at + 2 * step), load(array, at + 3 * step)


@_inlined
def _six(array: Any, at: int, step: int) -> Any:
    a, b, c, d = _four(array, at, step)
    return a, b, c, d, load(array, at + 4 * step), load(array, at + 5 * step)


@_inlined
def _put(array: Any, at: int, step: int, values: Any) -> None:
    for index in range(len(values)):
        store(array, at + index * step, values[index])


@_inlined
def _corner(tile: int, shape: Any) -> Any:
    """The tile's first row and column in its image, and where it starts in the flat map."""
    height, width, channels = shape
    row, column = 4 * (tile // (width // 4)), 4 * (tile % (width // 4))
    return row % height, column, (row * width + column) * channels


@register_jitable
def spread_inputs(pixels: Any, shape: Any, first: int, last: int, spectrum: Any, spare: Any) -> None:
    """Each tile with the ring of pixels around it, which is zero outside the image."""
    (height, width, channels), plane, zero = shape, spectrum.shape[1], repeat(0)
    for tile in range(first, last):
        top, left, corner = _corner(tile, shape)
        for channel in range(0, channels, LANES):
            for row in range(6):
                line = zero, zero, zero, zero, zero, zero
                if 0 < top + row <= height:
                    at = corner + (row - 1) * width * channels + channel
                    a, b, c, d = _four(pixels, at, channels)
                    before = load(pixels, at - channels) if left else zero
                    after = load(pixels, at + 4 * channels) if left + 4 < width else zero
                    line = _spread((before, a, b, c, d, after))
                _put(spare, row * LANES, 6 * LANES, line)
            for column in range(6):
                at = column * plane + (tile - first) * channels + channel
                _put(spectrum, at, 6 * plane, _spread(_six(spare, 6 * column * LANES, LANES)))


@register_jitable
def collect_outputs(pixels: Any, shape: Any, first: int, last: int, spectrum: Any, spare: Any) -> None:
    (_, width, channels), plane = shape, spectrum.shape[1]
    for tile in range(first, last):
        corner = _corner(tile, shape)[2]
        for channel in range(0, channels, LANES):
            for column in range(6):
                at = column * plane + (tile - first) * channels + channel
                _put(spare, column * LANES, 6 * LANES, _collect(_six(spectrum, at, 6 * plane)))
            for row in range(4):
                at = corner + row * width * channels + channel
                _put(pixels, at, channels, _collect(_six(spare, 6 * row * LANES, LANES)))


@register_jitable
def spread_gradients(pixels: Any, shape: Any, first: int, last: int, spectrum: Any, spare: Any) -> None:
    """The transpose of `collect_outputs`."""
    (_, width, channels), plane = shape, spectrum.shape[1]
    for tile in range(first, last):
        corner = _corner(tile, shape)[2]
        for channel in range(0, channels, LANES):
            for row in range(4):
                at = corner + row * width * channels + channel
                _put(spare, row * LANES, 4 * LANES, _collect_transposed(_four(pixels, at, channels)))
            for column in range(6):
                at = column * plane + (tile - first) * channels + channel
                _put(spectrum, at, 6 * plane, _collect_transposed(_four(spare, 4 * column * LANES, LANES)))
