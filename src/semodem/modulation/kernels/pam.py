"""The demappers of `semodem.modulation.pam`, each as one pass over memory.

A kernel is compiled for one number of bits per axis, so that LLVM unrolls the loop over bits and vectorises
the loop over samples. It reads I and Q as one flat array, along which its margins or precisions repeat.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semodem.modulation.kernels.exact_llr import exact_kernel
from semodem.modulation.pam import MAX_LLR
from semodem.modulation.qam import not_finite_symbols
from semodem.support.compiling import Kernel, compile_kernel, run_in_spans

_SIGNATURE = "b1(f4[::1], f4, f4[::1], f4[::1], i8, i8)"
_SHORTEST_PERIOD = 1920  # A multiple of the SIMD width times any number of bits per axis.
# Less work than this does not pay for a thread.
_BITS_PER_SPAN, _EXACT_BITS_PER_SPAN = 2**20, 2**17
_ZERO, _HALF, _ONE, _TWO, _FOUR, _INFINITY, _MAX_LLR = np.array(
    [0, 0.5, 1, 2, 4, np.inf, MAX_LLR], np.float32
)


def ternary(y: NDArray[Any], scale: float, margin: NDArray[Any], bits: int) -> NDArray[np.float32]:
    """complex64 [..., S] -> 0, 0.5 or 1 [..., S * 2 * bits]. `y * scale` has its levels at odd integers."""
    margins = _repeating(margin, (*y.shape[:-1], y.shape[-1] * 2 * bits))
    return _run(_ternary_kernel(bits), y, scale, margins, bits, _BITS_PER_SPAN)


def llr(
    y: NDArray[Any], scale: float, precision: NDArray[Any], bits: int, exact: bool
) -> NDArray[np.float32]:
    """complex64 [..., S] -> LLRs [..., S * 2 * bits]. `precision`, (d / 2)^2 / N0, broadcasts to `y`."""
    slow = exact and bits > 1  # With two levels, max-log is exact.
    kernel = exact_kernel(_SIGNATURE) if slow else _maxlog_kernel(bits)
    # A complex number with two equal parts is the cheapest way to give I and Q a copy each.
    precisions = _repeating(np.asarray(precision * np.complex64(1 + 1j)), y.shape).view(np.float32)
    return _run(kernel, y, scale, precisions, bits, _EXACT_BITS_PER_SPAN if slow else _BITS_PER_SPAN)


def _repeating(array: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """A flat array that, repeated, gives `array` broadcast to `shape`, and is long enough for SIMD."""
    while array.ndim and len(array) == 1:
        array = array[0, ...]
    period = np.broadcast_to(array, shape[len(shape) - array.ndim :])
    repeated = np.empty((-(-_SHORTEST_PERIOD // period.size), *period.shape), dtype=array.dtype)
    repeated[...] = period
    return repeated.reshape(-1)


def _run(
    kernel: Kernel, y: NDArray[Any], scale: float, parameter: Any, bits: int, bits_per_span: int
) -> NDArray[np.float32]:
    parts = np.require(y, requirements=["C", "W"]).reshape(-1).view(np.float32)
    # NumPy asks for huge pages, which makes a large fresh array several times cheaper to fill.
    out = np.empty(len(parts) * bits, dtype=np.float32)

    def work(start: int, stop: int) -> bool:
        return kernel(parts, scale, parameter, out, start, stop)

    if not all(run_in_spans(work, len(parts), bits_per_span // bits)):
        raise not_finite_symbols()
    return out.reshape(*y.shape[:-1], -1)


@cache
def _ternary_kernel(bits: int) -> Kernel:
    def demodulate(parts: Any, scale: Any, margins: Any, out: Any, start: int, stop: int) -> bool:
        faults = np.int32(0)
        while start < stop:
            phase = start % (len(margins) // bits)
            count = min(len(margins) // bits - phase, stop - start)
            source, margin, target = parts[start:], margins[phase * bits :], out[start * bits :]
            for sample in range(count):
                distance = -source[sample] * scale
                faults |= np.int32(not abs(distance) < _INFINITY)
                for bit in range(bits):
                    slot = np.uint64(sample * bits + bit)
                    edge = margin[slot]
                    value = _ONE if distance < _ZERO else _ZERO
                    target[slot] = _HALF if (abs(distance) <= edge) & (edge > _ZERO) else value
                    distance = abs(distance) - np.float32(1 << (bits - 1 - bit))
            start += count
        return bool(faults == 0)

    return compile_kernel(demodulate, _SIGNATURE, bits)


@cache
def _maxlog_kernel(bits: int) -> Kernel:
    def maxlog(parts: Any, scale: Any, precisions: Any, out: Any, start: int, stop: int) -> bool:
        faults = np.int32(0)
        while start < stop:
            phase = start % len(precisions)
            count = min(len(precisions) - phase, stop - start)
            source, precision, target = parts[start:], precisions[phase:], out[start * bits :]
            for sample in range(count):
                distance, weight = -source[sample] * scale, precision[sample]
                last = abs(distance)
                faults |= np.int32(not last < _INFINITY)
                for bit in range(1, bits):
                    last = abs(last - np.float32(1 << (bits - bit)))
                for bit in range(bits):
                    own = abs(distance)
                    gap = _FOUR * own if own <= _TWO else (own - last + _TWO) * (own + last)
                    size = min(gap * weight, _MAX_LLR)
                    target[np.uint64(sample * bits + bit)] = math.copysign(size, distance)
                    distance = own - np.float32(1 << (bits - 1 - bit))
            start += count
        return bool(faults == 0)

    return compile_kernel(maxlog, _SIGNATURE, bits)
