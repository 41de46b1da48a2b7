"""Power allocation and LMMSE estimation for the analog layer.

Variances are in units of the squared quantiser step. Powers and noise variances are for one real value, in
units of the noise that the allocation is designed for.
"""

from torch import Tensor

# 0.5 minimises the error for a given total power, and 1 for a given loss of the digital layer's capacity.
_EXPONENT = 0.75


def allocate_power(variance: Tensor, water_level: Tensor | float) -> Tensor:
    """Reverse water-filling: p = max(0, (variance / water level)^0.75 - 1)."""
    return ((variance / water_level) ** _EXPONENT - 1).clamp_(min=0)


def lmmse(received: Tensor, variance: Tensor, power: Tensor, noise_var: Tensor) -> tuple[Tensor, Tensor]:
    """Estimate coefficients c from received = sqrt(power / variance) c + noise. The shapes broadcast.

    Returns:
        The estimates, and their Wiener gains power / (power + noise_var), from 0 to 1.
    """
    total = power + noise_var
    return received * (power * variance).sqrt() / total, power / total
