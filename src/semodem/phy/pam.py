"""Demapping one axis of a square QAM in plain PyTorch, for gradients and for any device.

Positions are in half spacings, so the levels are the odd integers. A reflected Gray code is
symmetric about its centre, so folding the axis there turns each bit into the sign of one number.
`precision` is the squared half spacing over the noise variance of a complex symbol.
"""

from functools import cache

import torch
from torch import Tensor

MAX_LLR = 1e30
"""LLRs saturate here, so that zero noise gives finite numbers."""


def gray_labels(bits: int) -> Tensor:
    """The labels [2**bits, bits] of the ascending levels, most significant bit first."""
    index = torch.arange(2**bits)
    return ((index ^ (index >> 1))[:, None] >> torch.arange(bits - 1, -1, -1)) & 1


def boundary_distances(position: Tensor, bits: int) -> Tensor:
    """[...] -> [..., bits]: how far off the nearest change of each bit is; positive where it is 0."""
    distances = [-position]
    for bit in range(1, bits):
        distances.append(distances[-1].abs() - 2 ** (bits - bit))
    return torch.stack(distances, dim=-1)


def ternary(position: Tensor, margin: Tensor, bits: int) -> Tensor:
    """[..., S, 2] -> [..., S * 2 * bits]: 0.5 within `margin` of a boundary, unless the margin is 0."""
    distance = boundary_distances(position, bits).flatten(-3)
    return (distance < 0).to(distance.dtype).masked_fill_((distance.abs() <= margin) & (margin > 0), 0.5)


def maxlog_llr(position: Tensor, precision: Tensor, bits: int) -> Tensor:
    """[...] -> [..., bits], from the nearest level and the nearest one with the other bit value."""
    distance = boundary_distances(position, bits)
    # The levels are own + 1 and |last - 1| away. Next to the boundary a simpler form avoids rounding.
    own, last = distance.abs(), distance[..., -1:].abs()
    gap = torch.where(own <= 2, 4 * distance, distance.sign() * (own - last + 2) * (own + last))
    return (gap * precision[..., None]).clamp(-MAX_LLR, MAX_LLR)


def exact_llr(position: Tensor, precision: Tensor, bits: int) -> Tensor:
    """[...] -> [..., bits], summed over all levels."""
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


# The table outlives the call that builds it, so it must also work where gradients are recorded.
@cache
@torch.inference_mode(False)
def _levels_by_bit_value(bits: int) -> Tensor:
    """Indices [bits, 2, 2**bits / 2] of the levels where each bit is 0, and where it is 1."""
    return gray_labels(bits).T.argsort(stable=True).unflatten(-1, (2, -1))
