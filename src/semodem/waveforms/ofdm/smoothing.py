"""A one-dimensional Wiener smoother that learns its own bandwidth."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.estimation import difference_penalty
from semodem.support.numerics.solvers import solve_pentadiagonal

# The widths of the smoothing kernel to choose from, in steps. The largest keeps the system well conditioned.
_WIDTHS = (0.4 * 1.7 ** np.arange(13)).tolist()


class Smoothed(NamedTuple):
    """An estimate [N], its degrees of freedom, and the smoothness that was chosen for it."""

    values: Complex
    degrees: float
    smoothness: int | None


def smooth(weighted: Complex, precision: Real, near: int | None = None) -> Smoothed:
    """The Whittaker smoother: minimises sum(precision |x - measured|^2) + penalty |second differences|^2.

    That is the linear MMSE estimate of an integrated random walk. The penalty is chosen by marginal
    likelihood. Gaps and the two ends need no special care.

    Args:
        weighted: Each measurement times its precision [N], with N of 3 or more.
        precision: 1 over each measurement's complex noise variance [N]; 0 where there is none.
        near: The smoothness of an earlier, similar fit. The search then starts there, which is quicker.
    """
    count, measured, total = len(precision), np.flatnonzero(precision), float(precision.sum())
    mean = weighted.sum() / max(total, 1e-300)
    if len(measured) < 3:
        return Smoothed(np.full(count, mean), 1.0, None)
    scale = total / len(measured)
    diagonal = precision / scale + 1e-9
    # Without the mean, the stiffest systems suffer no cancellation.
    target = (weighted - mean * precision) / scale

    @cache
    def fit(index: int) -> tuple[float, Complex]:
        penalty = _WIDTHS[index] ** 4
        system = penalty * difference_penalty(count)
        system[0] += diagonal
        values, log_determinant = solve_pentadiagonal(system, target)
        return log_determinant - (count - 2) * math.log(penalty) - scale * np.vdot(
            values, target
        ).real, values

    choices = range(sum(width < count for width in _WIDTHS))
    best = min(choices[::2], key=lambda index: fit(index)[0]) if near is None else near
    while (step := min(choices[max(0, best - 1) : best + 2], key=lambda index: fit(index)[0])) != best:
        best = step
    values = fit(best)[1]
    # The trace of the smoother for even weights: the kernel's central value, and one more for the ends.
    density = len(measured) / (measured[-1] - measured[0] + 1)
    degrees = 1 + len(measured) * density**-0.75 / (2 * math.sqrt(2) * _WIDTHS[best])
    return Smoothed(mean + values, float(np.clip(degrees, 2, len(measured))), best)
