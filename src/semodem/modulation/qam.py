"""Gray-coded square QAM with soft and ternary demodulation, on NumPy arrays."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.modulation import pam
from semodem.support.arrays import Array, as_array, as_bits, as_bounded, check_broadcast, namespace
from semodem.support.errors import SemodemError, unknown_name

ORDERS = (4, 16, 64, 256, 1024)
LlrMethod = Literal["exact", "maxlog"]

_LLR_METHODS = {"exact": pam.exact_llr, "maxlog": pam.maxlog_llr}
# Smaller calls use no kernel, so that one image never waits for Numba to load.
_MIN_KERNEL_BITS = 2048


@dataclass(frozen=True)
class Qam:
    """Gray-coded square QAM of mean power 1, labelled as in IEEE 802.11.

    `semodem.phy.Qam` is the same for tensors, and describes every argument.

    >>> qam = Qam(16)
    >>> qam.demodulate(qam.modulate([0, 1, 1, 0])).tolist()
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
    def levels(self) -> NDArray[np.float32]:
        """The ascending levels of one axis [sqrt(order)]."""
        top = math.isqrt(self.order) - 1
        return (np.arange(-top, top + 1, 2) * (self.spacing / 2)).astype(np.float32)

    @property
    def points(self) -> NDArray[np.complex64]:
        """[order], indexed by the label read as a binary number, first bit highest."""
        return _mapping(self.order)[0].copy()

    def modulate(self, bits: ArrayLike) -> NDArray[np.complex64]:
        """Bits [..., S*M], 0 or 1 in any dtype -> symbols [..., S]."""
        bits, width = as_array(bits, "bits"), self.bits_per_symbol
        large = bits.size >= _MIN_KERNEL_BITS
        # The kernel checks the values of these dtypes as it reads them, which saves several passes.
        if not (large and bits.dtype in (np.uint8, np.float32)):
            bits = as_bits(bits)
        if bits.shape[-1] % width:
            raise SemodemError(
                f"{self.order}-QAM takes {width} bits per symbol, but the last axis has {bits.shape[-1]}. "
                f"Pad it to a multiple of {width}."
            )
        if large:
            from semodem.modulation.kernels.mapping import modulate

            return modulate(bits, self.spacing, width)
        points, place_values = _mapping(self.order)
        labels = bits.reshape(-1, width).dot(place_values)
        return points[labels].reshape(*bits.shape[:-1], bits.shape[-1] // width)

    def llr(self, y: ArrayLike, noise_var: ArrayLike, method: LlrMethod = "exact") -> NDArray[Any]:
        """Symbols [..., S] and N0, which broadcasts to them -> ln P(0)/P(1) [..., S*M]."""
        y, variance = check_llr_arguments(y, noise_var, method)
        if self._suits_kernel(y):
            from semodem.modulation.kernels.pam import llr

            precision = self._precision(variance.astype(np.float32))
            return llr(y, 2 / self.spacing, precision, self.bits_per_symbol // 2, exact=method == "exact")
        parts = _parts(y)
        with np.errstate(all="ignore"):
            if method == "exact" and not variance.ndim:
                positions, precision = parts * (2 / self.spacing), self._precision(variance.item())
                if (direct := pam.direct_llr(positions, precision, self.bits_per_symbol // 2)) is not None:
                    return _by_symbol(direct)
            return self.llr_of_parts(parts, variance.astype(parts.dtype), method)

    def llr_of_parts(self, parts: Array, noise_var: Array, method: LlrMethod) -> Array:
        """`llr` of I and Q [..., S, 2], for checked arguments. Given tensors, it passes gradients."""
        precision = self._precision(noise_var)[..., None]
        return _by_symbol(_LLR_METHODS[method](self._positions(parts), precision, self.bits_per_symbol // 2))

    def demodulate(self, y: ArrayLike, margin: ArrayLike = 0.5) -> NDArray[Any]:
        """Symbols [..., S] -> 0, 1, or 0.5 within `margin` half-spacings of a boundary [..., S*M]."""
        y, width = as_symbols(y), self.bits_per_symbol
        margin = as_margin(margin).astype(y.real.dtype)
        if margin.shape == (width,):
            margin = np.tile(margin, y.shape[-1])
        check_broadcast(margin, "margin", (*y.shape[:-1], y.shape[-1] * width))
        if self._suits_kernel(y):
            from semodem.modulation.kernels.pam import ternary

            return ternary(y, 2 / self.spacing, margin, width // 2)
        with np.errstate(over="ignore"):
            distance = _by_symbol(pam.boundary_distances(self._positions(_parts(y)), width // 2))
        return np.where((abs(distance) <= margin) & (margin > 0), 0.5, (distance < 0).astype(distance.dtype))

    def _suits_kernel(self, y: NDArray[Any]) -> bool:
        return y.size * self.bits_per_symbol >= _MIN_KERNEL_BITS and y.dtype == np.complex64

    def _precision(self, noise_var: Array) -> Array:
        return (self.spacing / 2) ** 2 / (noise_var + pam.MIN_NOISE_VAR)

    def _positions(self, parts: Array) -> Array:
        positions = parts * (2 / self.spacing)
        if not namespace(parts).isfinite(positions).all():
            raise not_finite_symbols()
        return positions


def as_symbols(symbols: object) -> NDArray[Any]:
    """Complex symbols [..., S]. To save a pass, the code that reads them checks that they are finite."""
    values = as_array(symbols, "symbols")
    if values.dtype.char not in "FD":
        raise SemodemError(
            f"The symbols have dtype {values.dtype}. Pass complex64 values, as in `i + 1j * q`."
        )
    if values.ndim == 0:
        raise SemodemError("The symbols are a single number. Pass an array with them on its last axis.")
    return values


def as_margin(margin: object) -> NDArray[Any]:
    """The paper's `a`: the half-width of an erasure zone, in units of half the distance between levels."""
    return as_bounded(margin, "margin", 0, 1)


def check_llr_arguments(y: object, noise_var: object, method: str) -> tuple[NDArray[Any], NDArray[Any]]:
    """The symbols and the noise variance of `Qam.llr`, as arrays."""
    if method not in _LLR_METHODS:
        raise unknown_name("LLR method", method, _LLR_METHODS)
    symbols, variance = as_symbols(y), as_bounded(noise_var, "noise variance", 0, math.inf)
    check_broadcast(variance, "noise variance", symbols.shape)
    return symbols, variance


def not_finite_symbols() -> SemodemError:
    """The error for symbols that hold NaN or infinity."""
    return SemodemError("The symbols hold NaN or infinity. Check the equaliser for a division by zero.")


def _parts(y: NDArray[Any]) -> NDArray[Any]:
    """I and Q [..., S, 2]."""
    return y[..., None].view(y.real.dtype)


def _by_symbol(values: Array) -> Array:
    """[bits of an axis, ..., S, 2] -> [..., S*M]."""
    bits, *leading, symbols, _ = values.shape
    return values.reshape(bits, -1).T.reshape(*leading, symbols * 2 * bits)


@cache
def _mapping(order: int) -> tuple[NDArray[np.complex64], NDArray[np.int64]]:
    """The point of each label, and the place value of each of a label's bits."""
    qam, index = Qam(order), np.arange(math.isqrt(order))
    by_label = qam.levels[(index ^ (index >> 1)).argsort()]
    return (by_label[:, None] + 1j * by_label).ravel(), 1 << np.arange(qam.bits_per_symbol)[::-1]
