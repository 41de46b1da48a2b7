"""Decides between NumPy and a compiled kernel, as a tiered just-in-time compiler would.

Loading Numba takes half a second and 100 MB, which is more than a short recording needs altogether. So a
process works in NumPy until that has cost as much, and then keeps to the kernels.
"""

import sys

_LOADING_SECONDS = 0.5
_spent_seconds = 0.0


def worth_compiling(numpy_seconds: float) -> bool:
    """Whether to use a kernel for work that would take NumPy about `numpy_seconds`.

    Callers estimate that from the size of the work, so the choice never depends on a clock.
    """
    global _spent_seconds
    _spent_seconds += numpy_seconds
    return _spent_seconds > _LOADING_SECONDS or "numba" in sys.modules
