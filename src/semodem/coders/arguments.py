"""Checks and converts what a caller passes as received symbols, their SNRs and a picture's size."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats, Symbols
from semodem.coders.request import Size
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PIXELS, MAX_SIDE, MAX_SNR_DB, check_snr


def as_numbers(values: Any, name: str) -> NDArray[Any]:
    """An array or a tensor as an array. `name` is what an error calls it."""
    try:
        if hasattr(values, "detach"):  # A tensor. NumPy lacks some of its narrow types.
            values = values.detach().cpu().resolve_conj().resolve_neg()
            values = values.cfloat() if values.is_complex() else values.float()
        array = np.asarray(values)
        if array.dtype.kind in "biufc":
            return array
    except (TypeError, ValueError, RuntimeError):
        pass
    raise SemodemError(f"{name} must be an array of numbers, not this {type(values).__name__}.")


def as_equalised(values: Any) -> Symbols:
    """Convert any finite complex array [B, S] or [S] to complex64 [B, S]."""
    symbols = as_numbers(values, "The received symbols")
    if symbols.dtype.kind != "c" or symbols.ndim not in (1, 2) or not symbols.size:
        raise SemodemError(
            f"The received symbols are {symbols.dtype} of shape {list(symbols.shape)}. Pass complex numbers "
            "[images, symbols], as `transmit` gives them, and at least one."
        )
    with np.errstate(over="ignore"):
        symbols = np.atleast_2d(symbols).astype(np.complex64, copy=False)
    if not np.isfinite(symbols).all():
        raise SemodemError(
            "The received symbols hold NaN or infinity. Check the equaliser for a division by 0."
        )
    return symbols


def as_snr_grid(snr_db: Any, shape: tuple[int, ...]) -> Floats:
    """Convert SNRs in dB (one, [B] or [B, S]) to float32 [B, 1] or [B, S], for symbols of `shape` [B, S]."""
    if not isinstance(snr_db, list | tuple) and getattr(snr_db, "ndim", 0) == 0:
        return np.full((shape[0], 1), check_snr(snr_db), np.float32)
    snr = as_numbers(snr_db, "The SNRs")
    grid = snr[:, None] if snr.ndim == 1 else snr
    if grid.dtype.kind == "c" or grid.shape not in ((shape[0], 1), shape):
        raise SemodemError(
            f"SNRs of shape {list(snr.shape)} do not fit symbols of shape {list(shape)}. Give one real "
            "number, one for each image, or one for each symbol."
        )
    if np.isnan(grid).any():
        raise SemodemError("An SNR is NaN. Give numbers in dB; -300 marks a lost symbol.")
    return grid.clip(-MAX_SNR_DB, MAX_SNR_DB).astype(np.float32)


def as_size(size: Any) -> Size:
    """Check a (height, width) in pixels against the limits."""
    if not (
        isinstance(size, tuple | list) and len(size) == 2 and all(isinstance(side, Integral) for side in size)
    ):
        raise SemodemError(f"The size is {size!r}. Give (height, width) in pixels.")
    height, width = map(int, size)
    if min(height, width) < 1 or max(height, width) > MAX_SIDE or height * width > MAX_PIXELS:
        raise SemodemError(
            f"A picture of {width} x {height} is out of bounds. Sides run from 1 to {MAX_SIDE:,}, with "
            f"at most {MAX_PIXELS:,} pixels."
        )
    return height, width
