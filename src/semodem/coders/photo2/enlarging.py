"""Bicubic enlargement in integers, since the prior must read the same planes on every machine."""

import numpy as np
from numpy.typing import NDArray

from semodem.codecs.files import Pixels

_PHASES, _WEIGHT_BITS = 64, 8


def _taps(old: int, new: int) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """For each new sample, the four old ones around it and their Catmull-Rom weights, each [4, new]."""
    first, phase = np.divmod(((2 * np.arange(new) + 1) * old - new) * _PHASES // (2 * new), _PHASES)
    polynomials = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]])
    powers = np.stack([phase**degree * _PHASES ** (3 - degree) for degree in range(4)])
    weights = (((polynomials @ powers) << _WEIGHT_BITS) + _PHASES**3) // (2 * _PHASES**3)
    weights[1] += (1 << _WEIGHT_BITS) - weights.sum(axis=0)
    return (first + np.arange(-1, 3)[:, None]).clip(0, old - 1), weights.astype(np.int32)


def _along_rows(values: NDArray[np.int32], rows: int) -> NDArray[np.int32]:
    result = np.zeros((rows, *values.shape[1:]), np.int32)
    for places, weights in zip(*_taps(len(values), rows), strict=True):
        result += values[places] * weights[:, None, None]
    return result


def enlarge(planes: Pixels, size: tuple[int, int]) -> Pixels:
    """uint8 [h, w, 3] -> uint8 [*size, 3]."""
    if planes.shape[:2] == size:
        return planes
    wide = _along_rows(planes.swapaxes(0, 1).astype(np.int32, order="C"), size[1])
    full = _along_rows(np.ascontiguousarray(wide.swapaxes(0, 1)), size[0])
    full += 1 << 2 * _WEIGHT_BITS - 1
    full >>= 2 * _WEIGHT_BITS
    return full.clip(0, 255, out=full).astype(np.uint8)
