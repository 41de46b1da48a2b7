"""Roots, minima and linear systems."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.support.tiering import worth_compiling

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
    # Two more columns spare the elimination every test for the end.
    factors, solution = np.zeros((3, len(target) + 2)), np.zeros(len(target) + 2, complex)
    factors[:, :-2], solution[:-2] = bands, target
    factors[1:, -3] = factors[2, -4] = 0
    pivots, near, far = factors
    if worth_compiling(1e-6 * len(target)):
        from semodem.support.compiling import compile_kernel

        kernel = compile_kernel(_eliminate, "b1(f8[::1], f8[::1], f8[::1], c16[::1])", allocates=False)
        definite = kernel(pivots, near, far, solution)
    else:  # Python indexes lists several times faster than arrays.
        lists = *factors.tolist(), solution.tolist()
        definite = _eliminate(*lists)
        pivots, solution = np.array(lists[0]), np.array(lists[3])
    if not definite:
        return np.zeros(len(target), complex), math.inf
    return solution[:-2], float(np.log(pivots[:-2]).sum())


def _eliminate(pivots: Any, nears: Any, fars: Any, values: Any) -> bool:
    count = len(values) - 2
    for row in range(count):
        if not pivots[row] > 0:
            return False
        inverse, value = 1 / pivots[row], values[row]
        near, far = nears[row] * inverse, fars[row] * inverse
        pivots[row + 1] -= near * nears[row]
        nears[row + 1] -= near * fars[row]
        pivots[row + 2] -= far * fars[row]
        nears[row], fars[row], values[row] = near, far, value * inverse
        values[row + 1] -= near * value
        values[row + 2] -= far * value
    for row in range(count - 1, -1, -1):
        values[row] -= nears[row] * values[row + 1] + fars[row] * values[row + 2]
    return True
