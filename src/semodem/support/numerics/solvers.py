"""Roots, minima and linear systems."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def bisect(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function crosses zero between `low` and `high`, to the last bit."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return middle


def conjugate_gradients(
    system: Callable[[Real], Real], target: Real, diagonal: Real, tolerance: float, steps: int
) -> Real:
    """Solve system(x) = target for a positive definite system, with `diagonal` as Jacobi preconditioner.

    It stops once the residual is `tolerance` times the target, or after `steps`.
    """
    solution, direction, residual, previous = np.zeros_like(target), np.zeros_like(target), target, 1.0
    enough = tolerance * np.linalg.norm(target)
    for _ in range(steps):
        if np.linalg.norm(residual) <= enough:
            break
        scaled = residual / diagonal
        product = float(residual @ scaled)
        direction, previous = scaled + product / previous * direction, product
        response = system(direction)
        length = product / (direction @ response)
        solution, residual = solution + length * direction, residual - length * response
    return solution


def solve_pentadiagonal(bands: Real, target: Complex) -> tuple[Complex, float]:
    """Solve a symmetric positive definite system by its LDL' factorisation.

    Args:
        bands: The diagonal and the two below it [3, N], each from its first column on.
        target: The right-hand side [N].

    Returns:
        The solution [N], and the logarithm of the determinant. They are zeros and infinity if rounding has
        left the system indefinite.
    """
    from semodem.support.compiling import compile_kernel

    # Two more columns spare the kernel every test for the end.
    factors, solution = np.zeros((len(target) + 2, 3)), np.zeros(len(target) + 2, complex)
    factors[:-2], solution[:-2] = bands.T, target
    factors[-3, 1:] = factors[-4, 2] = 0
    compile_kernel(_eliminate, "void(f8[:, ::1], f8[:, ::1])")(factors, solution.view(float).reshape(-1, 2))
    pivots = factors[:-2, 0]
    if not pivots.min() > 0:
        return np.zeros(len(target), complex), math.inf
    return solution[:-2], float(np.log(pivots).sum())


def _eliminate(factors: Real, values: Real) -> None:
    count = len(values) - 2
    for row in range(count):
        inverse = 1 / factors[row, 0]
        near, far = factors[row, 1] * inverse, factors[row, 2] * inverse
        factors[row + 1, 0] -= near * factors[row, 1]
        factors[row + 1, 1] -= near * factors[row, 2]
        factors[row + 2, 0] -= far * factors[row, 2]
        factors[row, 1], factors[row, 2] = near, far
        for part in range(2):
            values[row + 1, part] -= near * values[row, part]
            values[row + 2, part] -= far * values[row, part]
            values[row, part] *= inverse
    for row in range(count - 1, -1, -1):
        for part in range(2):
            values[row, part] -= (
                factors[row, 1] * values[row + 1, part] + factors[row, 2] * values[row + 2, part]
            )
