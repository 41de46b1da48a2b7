"""The paper's robust demodulator as a quantiser of LLRs, with three output levels or more."""

import math

import torch
from torch import Tensor

from semodem.phy.validation import as_bounded, check_broadcast
from semodem.support.errors import SemodemError


def llr_threshold(order: int, noise_var: float | Tensor, margin: float | Tensor) -> float | Tensor:
    """The paper's rho = 6 margin / ((order - 1) N0): the max-log LLR at the edge of the erasure zone.

    Args:
        order: Of the square QAM.
        noise_var: N0, the variance of the complex noise.
        margin: The half-width of the erasure zone, from 0 to 1.
    """
    return 6 * margin / ((order - 1) * noise_var)


def ternary(llr: Tensor, threshold: float | Tensor) -> Tensor:
    """0 for an LLR above `threshold`, 1 below its negative, else 0.5. A threshold of 0 is a hard decision.

    >>> ternary(torch.tensor([3.0, 0.4, -2.0]), 1.0).tolist()
    [0.0, 0.5, 1.0]
    """
    return multilevel(llr, threshold, levels=3)


def multilevel(llr: Tensor, threshold: float | Tensor, levels: int) -> Tensor:
    """Quantise LLRs uniformly, to values from 0 (surely a zero) to 1 (surely a one).

    An LLR on the edge of two steps takes the less certain one. If that edge is at 0, it counts as a zero.

    Args:
        llr: ln P(0)/P(1), of any shape.
        threshold: Half the width of a step; it broadcasts to `llr`. The steps are symmetric about 0.
        levels: The number of evenly spaced output values, from 2 up.

    >>> multilevel(torch.tensor([9.0, 2.0, 0.4, -2.0, -9.0]), 1.0, levels=5).tolist()
    [0.0, 0.25, 0.5, 0.75, 1.0]
    """
    if not isinstance(levels, int) or levels < 2:
        raise SemodemError(f"Cannot quantise to {levels!r} levels. Pass a whole number from 2 up.")
    llr = as_bounded(llr, "LLR", -math.inf, math.inf)
    half_step = as_bounded(threshold, "LLR threshold", 0, math.inf)
    check_broadcast(half_step, "LLR threshold", llr.shape)
    dtype = torch.promote_types(llr.dtype, torch.float32)
    half_step = half_step.to(llr.device, dtype)
    steps = torch.zeros_like(llr, dtype=dtype)
    for multiple in range(2 - levels, levels - 1, 2):
        edge = multiple * half_step if multiple else torch.zeros_like(half_step)
        steps += torch.where(edge > 0, llr <= edge, llr < edge)
    return steps / (levels - 1)
