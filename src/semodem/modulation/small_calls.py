"""QAM in NumPy, for inputs as small as one image.

There the fixed cost of each operation is all that counts, and NumPy's is a fraction of PyTorch's. A compiled
kernel would be faster still, but loading Numba takes half a second.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from semodem.phy.pam import MAX_LLR, MIN_NOISE_VAR, gray_labels
from semodem.phy.validation import not_bits

_LEAST_SUM = 1e-300


def modulate(bits: Tensor, points: Tensor, width: int) -> Tensor:
    """uint8 or float32 [..., S * width] -> `points` [..., S], indexed by each label."""
    values = bits.numpy()
    ones = values == 1
    if np.count_nonzero(ones) != np.count_nonzero(values):
        raise not_bits()
    labels = ones.reshape(-1, width).dot(_place_values(width))
    return torch.from_numpy(points.numpy()[labels].reshape(*values.shape[:-1], -1))


def exact_llr(y: Tensor, noise_var: Tensor, spacing: float, bits: int) -> Tensor | None:
    """Sum the likelihoods exp(-(y - x)^2 / N0) of each axis directly, in float64.

    Args:
        y: complex64 [..., S].
        noise_var: N0, which broadcasts to `y`.
        spacing: The distance between levels.
        bits: Of one axis.

    Returns:
        LLRs, float32 [..., S * 2 * bits]. None if a sum underflows or is NaN, which takes an LLR of several
        hundred, a far outlier, or a symbol that is not finite.
    """
    levels, members = _axis(spacing, bits)
    symbols = y.numpy()
    with np.errstate(all="ignore"):
        exponents = symbols[..., None].view(np.float32)[..., None] - levels
        exponents *= exponents
        exponents /= noise_var.numpy()[..., None, None] if noise_var.ndim else noise_var.item()
        sums = np.exp(-exponents).reshape(-1, len(levels)).dot(members)
    if not sums.min() > _LEAST_SUM:
        return None
    llr = np.log(sums[:, :bits] / sums[:, bits:]).astype(np.float32)
    return torch.from_numpy(llr.reshape(*symbols.shape[:-1], -1))


def maxlog_llr(y: Tensor, noise_var: Tensor, spacing: float, bits: int) -> Tensor | None:
    """`pam.maxlog_llr`, rounding for rounding. Arguments are as for `exact_llr`; None if an LLR saturates."""
    symbols = y.numpy()
    distance = np.empty((*symbols.shape, 2, bits), dtype=np.float32)
    with np.errstate(all="ignore"):
        distance[..., 0] = symbols[..., None].view(np.float32) * (-2 / spacing)
        for bit in range(1, bits):
            distance[..., bit] = abs(distance[..., bit - 1]) - 2 ** (bits - bit)
        own = abs(distance)
        last = own[..., -1:]
        gap = np.where(own <= 2, 4 * own, (own - last + 2) * (own + last))
        variance = noise_var.numpy().astype(np.float32)[..., None, None]
        size = gap * (1 / np.maximum(variance, MIN_NOISE_VAR) * (spacing / 2) ** 2)
    if not size.max() < MAX_LLR:
        return None
    return torch.from_numpy(np.copysign(size, distance).reshape(*symbols.shape[:-1], -1))


@cache
def _place_values(width: int) -> NDArray[Any]:
    return 1 << np.arange(width - 1, -1, -1)


@cache
def _axis(spacing: float, bits: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The levels, and [levels, 2 * bits]: whether each bit is 0 there, then whether it is 1."""
    labels = gray_labels(bits).double().numpy()
    return np.arange(1 - 2**bits, 2**bits, 2) * spacing / 2, np.hstack([1 - labels, labels])
