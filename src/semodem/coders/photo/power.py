"""Power allocation and LMMSE estimation for the analog layer, on arrays or tensors.

Variances are in units of the squared quantiser step. Powers and noise variances are for one real value, in
units of the noise that the allocation is designed for.
"""

from semodem.support.arrays import Array

# 0.5 minimises the error for a given total power, and 1 for a given loss of the digital layer's capacity.
_EXPONENT = 0.75


def allocate_power(variance: Array, water_level: Array) -> Array:
    """Reverse water-filling: p = max(0, (variance / water level)^0.75 - 1)."""
    return ((variance / water_level) ** _EXPONENT - 1).clip(min=0)


def lmmse(received: Array, variance: Array, power: Array, noise_var: Array) -> tuple[Array, Array]:
    """Estimate coefficients c from received = sqrt(power / variance) c + noise. The shapes broadcast.

    Returns:
        The estimates, and their Wiener gains power / (power + noise_var), from 0 to 1.
    """
    total = power + noise_var
    return received * (power * variance) ** 0.5 / total, power / total
