"""Converting a caller's arguments to tensors. `name` is what an error message calls the argument."""

import numpy as np
import torch
from torch import Tensor

from semodem.support.errors import SemodemError


def as_tensor(values: object, name: str) -> Tensor:
    """Tensors pass through; arrays, lists and numbers are copied, at their full precision."""
    if isinstance(values, Tensor):
        return values
    try:
        return torch.from_numpy(np.array(values, order="C"))
    except (TypeError, ValueError, RuntimeError) as error:
        raise SemodemError(
            f"The {name} must be numbers, not {type(values).__name__}. Pass a tensor."
        ) from error


def check_last_axis(values: Tensor, name: str, length: int) -> None:
    """Refuse any shape but [..., length]."""
    if values.ndim == 0 or values.shape[-1] != length:
        raise SemodemError(f"The {name} have shape {list(values.shape)}. Pass shape [..., {length}].")


def check_broadcast(values: Tensor, name: str, shape: tuple[int, ...]) -> None:
    """Refuse `values` unless they broadcast to `shape` without enlarging it."""
    if not values.ndim:
        return
    fits = all(have in (1, want) for have, want in zip(values.shape[::-1], shape[::-1], strict=False))
    if values.ndim > len(shape) or not fits:
        raise SemodemError(
            f"The {name} has shape {list(values.shape)}. "
            f"Pass one number, or a shape that broadcasts to {list(shape)}."
        )


def as_bits(bits: object) -> Tensor:
    """Zeros and ones of any dtype, with at least one axis, as uint8."""
    values = as_tensor(bits, "bits")
    if values.ndim == 0:
        raise SemodemError("The bits are a single number. Pass a tensor with the bits on its last axis.")
    if not _is_binary(values):
        raise not_bits()
    return values.to(torch.uint8)


def not_bits() -> SemodemError:
    """The error for bits that are not all 0 or 1."""
    return SemodemError("The bits hold values other than 0 and 1. Threshold them first, as in `bits > 0.5`.")


def _is_binary(values: Tensor) -> bool:
    if values.dtype == torch.bool or values.numel() == 0:
        return True
    if values.is_complex():
        return False
    if not (values.is_signed() or values.dtype == torch.uint8):
        values = values.long()
    return _is_within(values, 0, 1) and not (values.is_floating_point() and values.frac().amax())


def as_symbols(symbols: object) -> Tensor:
    """Complex symbols [..., S]. To save a pass, the code that reads them checks that they are finite."""
    values = as_tensor(symbols, "symbols")
    if values.dtype not in (torch.complex64, torch.complex128):
        raise SemodemError(
            f"The symbols have dtype {values.dtype}. Pass complex64 values, as in `torch.complex(i, q)`."
        )
    if values.ndim == 0:
        raise SemodemError("The symbols are a single number. Pass a tensor with them on its last axis.")
    return values.resolve_conj()


def not_finite_symbols() -> SemodemError:
    """The error for symbols that hold NaN or infinity."""
    return SemodemError("The symbols hold NaN or infinity. Check the equaliser for a division by zero.")


def as_bounded(values: object, name: str, low: float, high: float) -> Tensor:
    """Real numbers from `low` to `high`, ends included."""
    checked = as_tensor(values, name)
    if checked.is_complex() or not _is_within(checked, low, high):
        raise SemodemError(f"The {name} is NaN or out of range. Pass real values from {low:g} to {high:g}.")
    return checked


def as_margin(margin: object) -> Tensor:
    """The paper's `a`: the half-width of an erasure zone, in units of half the distance between levels."""
    return as_bounded(margin, "margin", 0, 1)


def _is_within(values: Tensor, low: float, high: float) -> bool:
    """False for NaN. One reduction is several times faster than comparing every element."""
    if values.numel() == 0:
        return True
    if values.ndim == 0:
        return low <= values.item() <= high
    lowest, highest = values.detach().aminmax()
    return low <= lowest.item() and highest.item() <= high
