"""Between a caller's tensors and the core's arrays. `name` is what an error message calls the argument."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from semodem.modulation import qam
from semodem.support import arrays


def to_array(values: object) -> Any:
    """A tensor as an array, which shares its memory if it is on the CPU. Anything else passes through."""
    if not isinstance(values, Tensor):
        return values
    try:
        return values.numpy()  # For one image, forcing would take as long as the mapping.
    except (RuntimeError, TypeError):
        return (values.float() if values.dtype == torch.bfloat16 else values).cpu().numpy(force=True)


def to_tensor(values: NDArray[Any], like: object) -> Tensor:
    """An array as a tensor on the device of `like`, or on the CPU if that is no tensor."""
    tensor = torch.from_numpy(values)
    return tensor.to(like.device) if isinstance(like, Tensor) and not like.is_cpu else tensor


def as_tensor(values: object, name: str) -> Tensor:
    """Tensors pass through; arrays, lists and numbers are copied, at their full precision."""
    if isinstance(values, Tensor):
        return values
    return torch.from_numpy(np.array(arrays.as_array(values, name), order="C"))


def as_symbols(symbols: object) -> Tensor:
    """Complex symbols [..., S]."""
    values = as_tensor(symbols, "symbols")
    if values.dtype not in (torch.complex64, torch.complex128) or not values.ndim:
        qam.as_symbols(to_array(values))  # It names the mistake.
    return values.resolve_conj()


def as_bounded(values: object, name: str, low: float, high: float) -> Tensor:
    """Real numbers from `low` to `high`, ends included."""
    arrays.as_bounded(to_array(values), name, low, high)
    return as_tensor(values, name)
