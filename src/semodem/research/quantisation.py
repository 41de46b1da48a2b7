"""Training through the quantiser of `semodem.modulation.quantisation`."""

import math

from torch import Tensor

from semodem.modulation.qam import Qam
from semodem.modulation.quantisation import nearest_level


def straight_through_level(values: Tensor, qam: Qam) -> Tensor:
    """`nearest_level` with the straight-through gradient: 1 up to half a step beyond the outer levels."""
    reach = math.isqrt(qam.order) / 2 * qam.spacing
    clipped = values.clamp(-reach, reach)
    return nearest_level(values.detach(), qam) + (clipped - clipped.detach())
