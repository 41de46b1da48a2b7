"""Checks of array arguments, and formulas' access to NumPy or PyTorch. `name` is what an error calls one."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.support.errors import SemodemError

Array = Any
"""A NumPy array or a tensor."""


def namespace(values: Array) -> Any:
    """NumPy for an array and PyTorch for a tensor, so that a formula is written once for both."""
    return np if isinstance(values, np.ndarray | np.generic) else sys.modules["torch"]


def as_array(values: object, name: str) -> NDArray[Any]:
    """Arrays pass through; lists and numbers are converted at their full precision."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biufc":
        raise SemodemError(f"The {name} must be numbers, not {type(values).__name__}. Pass an array.")
    return array


def check_last_axis(values: Array, name: str, length: int) -> None:
    """Refuse any shape but [..., length]."""
    if values.ndim == 0 or values.shape[-1] != length:
        raise SemodemError(f"The {name} have shape {list(values.shape)}. Pass shape [..., {length}].")


def check_broadcast(values: Array, name: str, shape: tuple[int, ...]) -> None:
    """Refuse `values` unless they broadcast to `shape` without enlarging it."""
    if not values.ndim:
        return
    fits = all(have in (1, want) for have, want in zip(values.shape[::-1], shape[::-1], strict=False))
    if values.ndim > len(shape) or not fits:
        raise SemodemError(
            f"The {name} has shape {list(values.shape)}. "
            f"Pass one number, or a shape that broadcasts to {list(shape)}."
        )


def as_bounded(values: object, name: str, low: float, high: float) -> NDArray[Any]:
    """Real numbers from `low` to `high`, ends included."""
    array = as_array(values, name)
    if array.dtype.kind == "c" or not _is_within(array, low, high):
        raise SemodemError(f"The {name} is NaN or out of range. Pass real values from {low:g} to {high:g}.")
    return array


def as_bits(bits: object) -> NDArray[np.uint8]:
    """Zeros and ones of any dtype, with at least one axis, as uint8."""
    values = as_array(bits, "bits")
    if values.ndim == 0:
        raise SemodemError("The bits are a single number. Pass an array with the bits on its last axis.")
    ones = values == 1
    if values.dtype.kind == "c" or np.count_nonzero(ones) + np.count_nonzero(values == 0) < values.size:
        raise not_bits()
    return ones.view(np.uint8)


def not_bits() -> SemodemError:
    """The error for bits that are not all 0 or 1."""
    return SemodemError("The bits hold values other than 0 and 1. Threshold them first, as in `bits > 0.5`.")


def _is_within(values: NDArray[Any], low: float, high: float) -> bool:
    """False for NaN. Two reductions are several times faster than comparing every element."""
    if values.ndim == 0:
        return low <= values.item() <= high
    return values.size == 0 or (low <= values.min().item() and values.max().item() <= high)
