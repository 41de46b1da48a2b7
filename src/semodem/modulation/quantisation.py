"""Scalar quantisation of real values to the levels of a QAM axis, so that little noise is a small error."""

import torch
from torch import Tensor

from semodem.phy.qam import Qam

_BISECTIONS = 16
GAIN_RANGE = (0.05, 20.0)


def nearest_level(values: Tensor, qam: Qam) -> Tensor:
    """Round each of `values`, of any shape, to the nearest of `qam.levels`.

    The gradient is the straight-through estimate: 1 up to half a step beyond the outer levels, then 0.
    """
    half = round(qam.order**0.5) // 2
    steps = (values / qam.spacing).clamp(-half, half)
    rounded = steps.detach().floor().clamp(max=half - 1) + 0.5
    return (rounded + (steps - steps.detach())) * qam.spacing


def unit_power_gain(values: Tensor, qam: Qam) -> Tensor:
    """The gain before `nearest_level` that gives symbols a mean power of 1, found by bisection.

    Args:
        values: Real [samples, C]. Each becomes the I or the Q of a symbol.
        qam: The constellation.

    Returns:
        One gain for each channel [C], within `GAIN_RANGE`. 4-QAM has power 1 at any gain, and gets 1.
    """
    if qam.order == 4:
        return torch.ones_like(values[0])
    low, high = (torch.full_like(values[0], bound) for bound in GAIN_RANGE)
    for _ in range(_BISECTIONS):
        gain = (low * high).sqrt()
        too_strong = nearest_level(values * gain, qam).square().mean(dim=0) > 0.5
        low, high = low.where(too_strong, gain), gain.where(too_strong, high)
    return (low * high).sqrt()
