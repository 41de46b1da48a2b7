"""Gray-coded square QAM with soft and ternary demodulation."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Literal

import torch
from torch import Tensor

from semodem.modulation import small_calls
from semodem.phy import pam
from semodem.phy.validation import (
    as_bits,
    as_bounded,
    as_margin,
    as_symbols,
    as_tensor,
    check_broadcast,
    not_finite_symbols,
)
from semodem.support.errors import SemodemError, unknown_name

ORDERS = (4, 16, 64, 256, 1024)
LlrMethod = Literal["exact", "maxlog"]

_LLR_METHODS = {"exact": pam.exact_llr, "maxlog": pam.maxlog_llr}
_SMALL_LLR_METHODS = {"exact": small_calls.exact_llr, "maxlog": small_calls.maxlog_llr}
_MIN_KERNEL_BITS = 2048


@dataclass(frozen=True)
class Qam:
    """Gray-coded square QAM of mean power 1, labelled as in IEEE 802.11.

    Of a symbol's M bits the first half choose I and the rest Q, each by a reflected Gray code on ascending
    levels. Every method takes any leading shape.

    Attributes:
        order: The number of points: 4, 16, 64, 256 or 1024.

    >>> qam = Qam(16)
    >>> symbols = qam.modulate(torch.tensor([0, 1, 1, 0]))
    >>> qam.demodulate(symbols).tolist()
    [0.0, 1.0, 1.0, 0.0]
    """

    order: int

    def __post_init__(self) -> None:
        if not isinstance(self.order, Integral) or self.order not in ORDERS:
            raise SemodemError(f"There is no {self.order!r}-QAM. Choose from: {', '.join(map(str, ORDERS))}.")
        object.__setattr__(self, "order", int(self.order))

    @property
    def bits_per_symbol(self) -> int:
        """M = log2(order)."""
        return self.order.bit_length() - 1

    @property
    def spacing(self) -> float:
        """The minimum distance between points, d = sqrt(6 / (order - 1))."""
        return math.sqrt(6 / (self.order - 1))

    @property
    def levels(self) -> Tensor:
        """The ascending levels of one axis, float32 [sqrt(order)]."""
        top = math.isqrt(self.order) - 1
        return (torch.arange(-top, top + 1, 2, dtype=torch.float64) * (self.spacing / 2)).float()

    @property
    def points(self) -> Tensor:
        """complex64 [order], indexed by the label read as a binary number, first bit highest."""
        return _points(self).clone()

    def modulate(self, bits: Tensor) -> Tensor:
        """Map each M bits to a point.

        Args:
            bits: [..., S*M], 0 or 1 in any dtype.

        Returns:
            complex64 [..., S].
        """
        bits, width = as_tensor(bits, "bits"), self.bits_per_symbol
        # The fast paths check the values of these dtypes as they read them, which saves several passes.
        if bits.dtype not in (torch.uint8, torch.float32) or not (bits.ndim and _suits_numpy(bits)):
            bits = as_bits(bits)
        if bits.shape[-1] % width:
            raise SemodemError(
                f"{self.order}-QAM takes {width} bits a symbol, but the last axis has {bits.shape[-1]}. "
                f"Pad it to a multiple of {width}."
            )
        if _suits_numpy(bits):
            if bits.numel() < _MIN_KERNEL_BITS:
                return small_calls.modulate(bits, _points(self), width)
            from semodem.modulation.kernels.mapping import modulate

            return modulate(bits, self.spacing, width)
        weights = 2 ** torch.arange(width - 1, -1, -1, device=bits.device)
        labels = (bits.unflatten(-1, (bits.shape[-1] // width, width)) * weights).sum(-1)
        return _points(self).to(bits.device)[labels]

    def llr(self, y: Tensor, noise_var: float | Tensor, method: LlrMethod = "exact") -> Tensor:
        """Soft demodulation: the log-likelihood ratio (LLR) of each bit, for equally likely bits on AWGN.

        The LLR is ln of the sum of exp(-|y - x|^2 / N0) over the points x whose bit is 0, over that for 1.

        Args:
            y: Equalised symbols, complex [..., S].
            noise_var: N0, the variance of the complex noise, half of it in I and half in Q: one number, or a
                tensor that broadcasts to `y`. It may be 0.
            method: "exact", or "maxlog", which keeps only the largest term of each sum.

        Returns:
            ln P(0)/P(1) [..., S*M], positive for a 0. LLRs saturate at 1e30. Gradients pass.
        """
        if method not in _LLR_METHODS:
            raise unknown_name("LLR method", method, _LLR_METHODS)
        y, width = as_symbols(y), self.bits_per_symbol
        variance = as_bounded(noise_var, "noise variance", 0, math.inf)
        check_broadcast(variance, "noise variance", y.shape)
        small = y.numel() * width < _MIN_KERNEL_BITS and y.dtype == torch.complex64
        if small and _suits_numpy(y) and _suits_numpy(variance):
            direct = _SMALL_LLR_METHODS[method](y, variance, self.spacing, width // 2)
            if direct is not None:
                return direct
        variance = variance.to(y.device, y.dtype.to_real()).clamp(pam.MIN_NOISE_VAR)
        precision = (self.spacing / 2) ** 2 / variance
        if _suits_kernel(y, y.numel() * width) and not precision.requires_grad:
            from semodem.modulation.kernels.pam import llr

            return llr(y, 2 / self.spacing, precision, width // 2, exact=method == "exact")
        return _LLR_METHODS[method](self._positions(y), precision[..., None], width // 2).flatten(-3)

    def demodulate(self, y: Tensor, margin: float | Tensor = 0.5) -> Tensor:
        """The paper's ternary demodulator: hard decisions, with an erasure zone around each boundary.

        Args:
            y: Equalised symbols, complex [..., S].
            margin: The paper's a, from 0 to 1. A bit is erased within `margin * spacing / 2` of any of its
                decision boundaries, so 0 gives hard decisions. It is one number, one for each of the M
                positions in a symbol, or a tensor that broadcasts to the result.

        Returns:
            0, 1, or 0.5 for an erasure [..., S*M].
        """
        y, width = as_symbols(y).detach(), self.bits_per_symbol
        margin = as_margin(margin).detach().to(y.device, y.dtype.to_real())
        if margin.shape == (width,):
            margin = margin.repeat(y.shape[-1])
        check_broadcast(margin, "margin", (*y.shape[:-1], y.shape[-1] * width))
        if _suits_kernel(y, y.numel() * width):
            from semodem.modulation.kernels.pam import ternary

            return ternary(y, 2 / self.spacing, margin, width // 2)
        return pam.ternary(self._positions(y), margin, width // 2)

    def _positions(self, y: Tensor) -> Tensor:
        """I and Q [..., S, 2] in units of d / 2."""
        positions = torch.view_as_real(y) * (2 / self.spacing)
        if not positions.isfinite().all():
            raise not_finite_symbols()
        return positions


def _suits_numpy(values: Tensor) -> bool:
    return (
        values.is_cpu and not values.requires_grad and values.numel() > 0 and values.dtype != torch.bfloat16
    )


def _suits_kernel(values: Tensor, bits: int) -> bool:
    """Small inputs use no kernel, so that one image never waits for Numba to load."""
    tracked = values.requires_grad and torch.is_grad_enabled()
    return bits >= _MIN_KERNEL_BITS and values.is_cpu and values.dtype != torch.complex128 and not tracked


@cache
def _points(qam: Qam) -> Tensor:
    index = torch.arange(math.isqrt(qam.order))
    by_label = qam.levels[(index ^ (index >> 1)).argsort()]
    return torch.complex(*torch.meshgrid(by_label, by_label, indexing="ij")).flatten()
