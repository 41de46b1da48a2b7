"""Validation and conversion of the arguments of `Link`'s methods."""

from numbers import Integral
from typing import Any

import numpy as np
import torch
from torch import Tensor

from semodem.modulation.qam import ORDERS
from semodem.research.networks.base import Size
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.limits import MAX_PIXELS, MAX_SIDE, MAX_SNR_DB, check_snr


def parse_modulation(modulation: str | int) -> int | None:
    """A QAM order, or None for "adaptive"."""
    choices = {"adaptive": None, **{str(order): order for order in ORDERS}}
    if str(modulation) not in choices:
        raise unknown_name("modulation", modulation, choices)
    return choices[str(modulation)]


def _tensor(values: Any, name: str) -> Tensor:
    try:
        return values.detach() if isinstance(values, Tensor) else torch.from_numpy(np.array(values))
    except (TypeError, ValueError, RuntimeError):
        raise SemodemError(f"{name} must be an array of numbers, not this {type(values).__name__}.") from None


def as_equalised(values: Any) -> Tensor:
    """Convert any finite complex array [B, S] or [S] to complex64 [B, S]."""
    symbols = _tensor(values, "The received symbols")
    if not symbols.is_complex() or symbols.dim() not in (1, 2) or not symbols.numel():
        raise SemodemError(
            f"The received symbols are {symbols.dtype} of shape {list(symbols.shape)}. Pass complex numbers "
            "[images, symbols], as `transmit` gives them, and at least one."
        )
    symbols = torch.atleast_2d(symbols).to(torch.complex64).resolve_conj()
    if not symbols.isfinite().all():
        raise SemodemError(
            "The received symbols hold NaN or infinity. Check the equaliser for a division by 0."
        )
    return symbols


def as_snr_grid(snr_db: Any, shape: torch.Size) -> Tensor:
    """Convert SNRs in dB (one, [B] or [B, S]) to float32 [B, 1] or [B, S], for symbols of `shape` [B, S]."""
    if not isinstance(snr_db, list | tuple) and getattr(snr_db, "ndim", 0) == 0:
        return torch.full((shape[0], 1), check_snr(snr_db))
    snr = _tensor(snr_db, "The SNRs")
    grid = snr[:, None] if snr.dim() == 1 else snr
    if grid.is_complex() or grid.shape not in ((shape[0], 1), shape):
        raise SemodemError(
            f"SNRs of shape {list(snr.shape)} do not fit symbols of shape {list(shape)}. Give one real "
            "number, one for each image, or one for each symbol."
        )
    if grid.isnan().any():
        raise SemodemError("An SNR is NaN. Give numbers in dB; -300 marks a lost symbol.")
    return grid.float().clamp(-MAX_SNR_DB, MAX_SNR_DB)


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
