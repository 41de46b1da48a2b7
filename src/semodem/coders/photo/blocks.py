"""Block transforms of 8 x 8 pixels, and the quantiser step in whose units the residual is measured."""

import numpy as np

from semodem.support.arrays import Array, namespace
from semodem.support.numerics.fft import dct_matrix

BLOCK = 8
COEFFICIENTS = 3 * BLOCK**2
"""Of one block: 64 of luma, then 64 of each chroma component."""

OPPONENT_COLOURS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
"""An orthonormal colour transform: luma, red against blue, and green against magenta."""


def to_channels(features: Array, factor: int) -> Array:
    """Space to depth, of an array or a tensor: [B, C, H, W] -> [B, factor² C, H / factor, W / factor].

    Unlike PyTorch's pixel_unshuffle, it keeps each pixel's channels together, which is a much cheaper copy in
    the channels-last layout.
    """
    xp, (batch, channels, height, width) = namespace(features), features.shape
    rows, columns = height // factor, width // factor
    cells = xp.moveaxis(features, 1, 3).reshape(batch, rows, factor, columns, factor * channels)
    return xp.moveaxis(xp.moveaxis(cells, 2, 3).reshape(batch, rows, columns, factor**2 * channels), 3, 1)


def mix_channels(features: Array, matrix: Array) -> Array:
    """Multiply the channels of [B, C, H, W] by `matrix` [outputs, C]."""
    xp = namespace(features)
    return xp.moveaxis(xp.moveaxis(features, 1, 3) @ matrix.T, 3, 1)


def learned_basis(rotation: Array) -> Array:
    """The DCT of opponent colours, then a Cayley rotation, which keeps it orthonormal.

    Args:
        rotation: The trained parameter [192, 192], an array or a tensor. Zeros leave the plain DCT.

    Returns:
        The matrix [192, 192] of `block_transform`.
    """
    xp, dct = namespace(rotation), dct_matrix(BLOCK)
    kernels = np.einsum("ac,uy,vx->auvcyx", OPPONENT_COLOURS, dct, dct).reshape(COEFFICIENTS, 3, BLOCK, BLOCK)
    plain, identity = (
        xp.asarray(matrix, dtype=rotation.dtype, device=rotation.device)
        for matrix in (to_channels(to_channels(kernels, 2), BLOCK // 2)[..., 0, 0], np.eye(COEFFICIENTS))
    )
    # Adam's steps suit the other parameters, and would be too large for an angle.
    skew = (rotation - rotation.T) / 8
    return xp.linalg.solve(identity + skew, identity - skew) @ plain


def block_transform(picture: Array, basis: Array) -> Array:
    """[B, 3, H, W] -> the coefficients [B, 192, H / 8, W / 8] in a `learned_basis`."""
    return mix_channels(to_channels(to_channels(picture, 2), BLOCK // 2), basis)


def quantiser_step(quantisers: Array) -> Array:
    """Roughly the RMS error, in 8-bit levels, that an AV1 quantiser level leaves in textured areas.

    It doubles every 14 levels. It is piecewise linear and a multiple of 1/8, so every machine gets the same.

    >>> quantiser_step(14), quantiser_step(28)
    (3.5, 7.0)
    """
    return (14 + quantisers % 14) * 2 ** (quantisers // 14) / 8
