"""Training through the quantiser of `semodem.modulation.quantisation`, and setting its gain."""

import math

import torch
from torch import Tensor

from semodem.modulation.qam import Qam
from semodem.modulation.quantisation import nearest_level

_BISECTIONS = 16
GAIN_RANGE = (0.05, 20.0)


def straight_through_level(values: Tensor, qam: Qam) -> Tensor:
    """`nearest_level` with the straight-through gradient: 1 up to half a step beyond the outer levels."""
    reach = math.isqrt(qam.order) / 2 * qam.spacing
    clipped = values.clamp(-reach, reach)
    return nearest_level(values.detach(), qam) + (clipped - clipped.detach())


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
