"""Demapping Gray-coded PAM, which is one axis of a square QAM, in PyTorch: for gradients and any device.

A `position` is I or Q in units of half the distance d between levels, so the levels are the odd integers.
`precision` is (d / 2)^2 / N0, and `bits` counts the bits of one axis. A reflected Gray code is symmetric
about its centre, so repeatedly folding the axis there turns each bit into the sign of one number.
"""

from functools import cache

import torch
from torch import Tensor

MAX_LLR = 1e30
"""LLRs saturate here, so that zero noise gives finite numbers."""

MIN_NOISE_VAR = 1e-30
"""A smaller noise variance counts as this one."""


def gray_labels(bits: int) -> Tensor:
    """The labels [2**bits, bits] of the ascending levels, most significant bit first."""
    index = torch.arange(2**bits)
    return ((index ^ (index >> 1))[:, None] >> torch.arange(bits - 1, -1, -1)) & 1


def boundary_distances(position: Tensor, bits: int) -> Tensor:
    """Positions [...] -> [..., bits]: the distance to each bit's nearest decision boundary, + for a 0."""
    distances = [-position]
    for bit in range(1, bits):
        distances.append(distances[-1].abs() - 2 ** (bits - bit))
    return torch.stack(distances, dim=-1)


def ternary(position: Tensor, margin: Tensor, bits: int) -> Tensor:
    """Hard decisions with erasures: 0.5 within `margin` of a decision boundary, unless the margin is 0.

    Positions [..., S, 2] give [..., S * 2 * bits], to which `margin` broadcasts.
    """
    distance = boundary_distances(position, bits).flatten(-3)
    return (distance < 0).to(distance.dtype).masked_fill_((distance.abs() <= margin) & (margin > 0), 0.5)


def maxlog_llr(position: Tensor, precision: Tensor, bits: int) -> Tensor:
    """Max-log LLRs [..., bits] of positions [...]: precision * ((y - x1)^2 - (y - x0)^2).

    x0 and x1 are the nearest levels at which the bit is 0 and 1.
    """
    distance = boundary_distances(position, bits)
    # The nearest level is |last - 1| away, and the nearest with the other bit value is own + 1 away.
    # Within 2 of the boundary the difference of their squares is 4 * own, which rounds less.
    own, last = distance.abs(), distance[..., -1:].abs()
    gap = torch.where(own <= 2, 4 * distance, distance.sign() * (own - last + 2) * (own + last))
    return (gap * precision[..., None]).clamp(-MAX_LLR, MAX_LLR)


def exact_llr(position: Tensor, precision: Tensor, bits: int) -> Tensor:
    """Exact LLRs [..., bits] of positions [...].

    Each is ln of the sum of exp(-precision (y - x)^2) over the levels x where the bit is 0, over that for 1.
    """
    if bits == 1:
        return maxlog_llr(position, precision, bits)
    top = 2**bits - 1
    levels = torch.arange(-top, top + 1, 2, dtype=position.dtype, device=position.device)
    position = position[..., None]
    nearest = (2 * (position.detach() / 2).floor() + 1).clamp(-top, top)
    excess = (nearest - levels) * (2 * position - (levels + nearest))
    likelihood = (-excess * precision[..., None]).clamp(min=-MAX_LLR)
    sums = likelihood[..., _levels_by_bit_value(bits).to(position.device)].logsumexp(-1)
    return sums[..., 0] - sums[..., 1]


# A tensor cached under inference mode could not be used later where gradients are recorded.
@cache
@torch.inference_mode(False)
def _levels_by_bit_value(bits: int) -> Tensor:
    """Indices [bits, 2, 2**bits / 2] of the levels where each bit is 0, and where it is 1."""
    return gray_labels(bits).T.argsort(stable=True).unflatten(-1, (2, -1))
