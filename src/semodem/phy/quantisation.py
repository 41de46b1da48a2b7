"""Real values placed on the levels of a QAM axis, so that a near miss is a small error."""

import torch
from torch import Tensor

from semodem.phy.qam import Qam

_BISECTIONS = 16
GAIN_RANGE = (0.05, 20.0)


def nearest_level(values: Tensor, qam: Qam) -> Tensor:
    """Round to the levels of one axis. Gradients pass as if it only clipped, half a step past the ends."""
    half = round(qam.order**0.5) // 2
    steps = (values / qam.spacing).clamp(-half, half)
    rounded = steps.detach().floor().clamp(max=half - 1) + 0.5
    return (rounded + (steps - steps.detach())) * qam.spacing


def unit_power_gain(values: Tensor, qam: Qam) -> Tensor:
    """For values [samples, C]: the gain [C] after which symbols made of their levels have mean power 1."""
    if qam.order == 4:
        return torch.ones_like(values[0])
    low, high = (torch.full_like(values[0], bound) for bound in GAIN_RANGE)
    for _ in range(_BISECTIONS):
        gain = (low * high).sqrt()
        too_strong = nearest_level(values * gain, qam).square().mean(dim=0) > 0.5
        low, high = low.where(too_strong, gain), gain.where(too_strong, high)
    return (low * high).sqrt()
