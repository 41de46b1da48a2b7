"""Predicts, from the base layer alone, the variance of each transform coefficient of the residual.

The order of these variances decides which coefficient travels in which symbol, so one flipped comparison
would shift every later value. Both ends therefore evaluate the network in fixed point. All numbers are
multiples of 2^-20 and below 2^30, so float64 adds them exactly, in any order, on any machine. Training runs
the same `predict` on tensors, in floating point.
"""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.photo.blocks import BLOCK, quantiser_step
from semodem.support.arrays import Array, namespace
from semodem.support.numerics.fft import dct_matrix

FRACTION_BITS = 8
"""Of the activations and of the result."""
REACH = 3
"""The blocks on each side that a prediction depends on."""
_LOG2_RANGE = (-12, 9)
_WEIGHT_BITS = 12
_LARGEST_ACTIVATION = 1024
# Six bits are far from every rounding tie, so the cosine's last bit cannot matter.
ROUNDED_DCT = np.kron(*[(64 * dct_matrix(BLOCK)).round() / 64] * 2)


def predict(planes: Array, quantisers: Array, convolve: Callable[[str, Array], Array]) -> Array:
    """A small CNN over the log-magnitudes of the base layer's block DCT.

    Args:
        planes: The base layer's Y, Cb and Cr as floats from 0 to 255, [B, 3, H, W], in whole blocks.
        quantisers: Its AV1 quantiser levels, int64 [B, 1, 1, 1].
        convolve: Applies the layer of that name to features [B, rows, columns, channels].

    Returns:
        log2 of the variances [B, 192, H / 8, W / 8], in units of the squared `quantiser_step`.
    """
    xp, centred, step = namespace(planes), planes - 128, quantiser_step(quantisers)
    aligned = _log_magnitudes(centred, step)
    level = xp.broadcast_to((quantisers - 45) / 16, (*aligned.shape[:3], 1))
    hidden = convolve("aligned", xp.concatenate([aligned, level], 3))
    # A second grid, half a block off, sees the edges that lie on the first one's borders.
    rows, columns = ((np.arange(side + BLOCK) - BLOCK // 2).clip(0, side - 1) for side in planes.shape[2:])
    shifted = _log_magnitudes(centred[:, :1, rows][..., columns], step)
    hidden = (hidden + convolve("shifted", shifted)).clip(min=0)
    for name in ("hidden.0", "hidden.1"):
        hidden = hidden + convolve(name, hidden).clip(min=0)
    return xp.moveaxis(convolve("output", hidden).clip(*_LOG2_RANGE), 3, 1)


def _log_magnitudes(planes: Array, step: Array) -> Array:
    """[B, C, H, W] -> [B, H / 8, W / 8, 64 C]."""
    xp, (batch, _, height, width) = namespace(planes), planes.shape
    grid = batch, height // BLOCK, width // BLOCK
    blocks = xp.moveaxis(planes.reshape(batch, -1, grid[1], BLOCK, grid[2], BLOCK), (1, 3), (3, 4))
    basis = xp.asarray(ROUNDED_DCT.T, dtype=planes.dtype, device=planes.device)
    magnitudes = abs(blocks.reshape(-1, BLOCK**2) @ basis).reshape(*grid, -1)
    features = (_linear_log2(magnitudes + step / 16) - (_linear_log2(step) - 2)) * 0.375
    # The DC coefficients are far larger than the rest, and say little about the residual.
    features[..., :: BLOCK**2] *= 0.25
    return features


def _linear_log2(values: Array) -> Array:
    """log2 at powers of two and straight lines between them, which needs no rounding."""
    mantissa, exponent = namespace(values).frexp(values)
    return exponent + 2 * mantissa - 2


def _floor(values: NDArray[np.float64], bits: int) -> NDArray[np.float64]:
    return np.floor(values * 2**bits) / 2**bits


class ExactVariance:
    """The network in fixed point.

    Args:
        weights: Those of each layer, by names such as "aligned.weight" and "aligned.bias".
    """

    def __init__(self, weights: Mapping[str, NDArray[Any]]) -> None:
        # Transposed, a kernel is [columns, rows, inputs, outputs], so each of its taps is one matrix.
        self._weights = {
            name: _floor(values.T.astype(np.float64, order="C") + 0.5 / 2**_WEIGHT_BITS, _WEIGHT_BITS)
            for name, values in weights.items()
        }

    def __call__(self, planes: NDArray[Any], quantiser: int) -> NDArray[np.int16]:
        """What `predict` gives for `planes` [1, 3, H, W], times 2^`FRACTION_BITS`."""
        log2_variance = predict(planes.astype(np.float64), np.full((1, 1, 1, 1), quantiser), self.convolve)
        return np.floor(log2_variance * 2**FRACTION_BITS).astype(np.int16)

    def convolve(self, name: str, features: NDArray[np.float64]) -> NDArray[np.float64]:
        """One layer, on [B, rows, columns, channels]. Zeros pad the input of a kernel of odd size."""
        kernel = self._weights[f"{name}.weight"]
        features = _floor(features.clip(-_LARGEST_ACTIVATION, _LARGEST_ACTIVATION), FRACTION_BITS)
        if margin := (len(kernel) - 1) // 2:
            features = np.pad(features, [(0, 0), (margin, margin), (margin, margin), (0, 0)])
        rows, columns = (side + 1 - len(kernel) for side in features.shape[1:3])
        total = np.tile(self._weights[f"{name}.bias"], (len(features), rows, columns, 1))
        for x, y in product(range(len(kernel)), repeat=2):
            total += features[:, y : y + rows, x : x + columns] @ kernel[x, y]
        return total
