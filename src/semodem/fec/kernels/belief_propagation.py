"""Layered sum-product decoding of any LDPC code.

Messages are likelihood ratios ("odds") P(0)/P(1) instead of LLRs. Sums of LLRs then become products, and
tanh(LLR / 2) becomes (odds - 1) / (odds + 1), so the exact tanh rule needs no transcendental function.
The checks of a layer fill the SIMD lanes. Frames are decoded one by one, so each stays in the L1 cache.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from semodem.support.compiling import compile_kernel, run_in_spans

_EDGES_PER_SPAN = 100_000
_ZERO, _ONE, _TWO, _INFINITY = np.array([0, 1, 2, np.inf], np.float32)
# Keeps a check-to-bit message finite in float32, at an LLR of at most 16.6.
_MAX_TANH = np.float32(1 - 2.0**-23)
# Beyond these odds (an LLR of 69) a posterior becomes certain and stays so. A clipped one would drift,
# because each layer divides its old message out of it again.
_SURE_ZERO, _SURE_ONE = np.array([2.0**100, 2.0**-100], np.float32)


def propagate(
    frames: NDArray[np.float32], layers: list[NDArray[np.int64]], iterations: int, early_stopping: bool
) -> None:
    """Replace the channel's odds [frames, n], contiguous, by the posterior ones. `layers` are as from
    `split_into_layers`. With `early_stopping`, a frame stops once its hard decisions satisfy every check.
    """
    kernel = compile_kernel(_decode, "void(f4[:, ::1], u4[::1], i8[:, ::1], i8, b1, f4[::1], f4[:, ::1])")
    bits = np.concatenate([layer.ravel() for layer in layers]).astype(np.uint32)
    shapes = np.array([layer.shape for layer in layers], dtype=np.int64)

    def work(start: int, stop: int) -> None:
        messages = np.empty(len(bits), dtype=np.float32)
        scratch = np.empty((4, shapes.prod(axis=1).max()), dtype=np.float32)
        kernel(frames[start:stop], bits, shapes, iterations, early_stopping, messages, scratch)

    run_in_spans(work, len(frames), smallest=1 + _EDGES_PER_SPAN // len(bits))


def _decode(
    frames: Any, bits: Any, shapes: Any, iterations: int, early_stopping: bool, messages: Any, scratch: Any
) -> None:
    for frame in range(len(frames)):
        odds = frames[frame]
        for edge in range(len(messages)):
            messages[edge] = _ONE
        for _ in range(iterations):
            if early_stopping and not _fails_a_check(odds, bits, shapes):
                break
            start = 0
            for layer in range(len(shapes)):
                stop = start + shapes[layer, 0] * shapes[layer, 1]
                _update(odds, bits[start:stop], shapes[layer, 1], messages[start:stop], scratch)
                start = stop


@numba.njit(error_model="numpy")
def _fails_a_check(odds: Any, bits: Any, shapes: Any) -> bool:
    start = 0
    for layer in range(len(shapes)):
        degree, checks = shapes[layer, 0], shapes[layer, 1]
        for check in range(checks):
            odd = False
            for edge in range(degree):
                odd ^= odds[bits[np.uint64(start + edge * checks + check)]] < _ONE
            if odd:
                return True
        start += degree * checks
    return False


@numba.njit(error_model="numpy")
def _update(odds: Any, bits: Any, checks: int, messages: Any, scratch: Any) -> None:
    """The tanh rule on one layer, whose arrays are [degree, checks], flattened.

    Gathering and scattering have loops of their own, so that the other loops vectorise. Indices are unsigned
    because Numba's test for negative ones would keep a loop scalar.
    """
    belief, tanh, others, after = scratch[0], scratch[1], scratch[2], scratch[3]
    edges = len(bits)
    for edge in range(edges):
        belief[edge] = odds[bits[edge]]
    for edge in range(edges):
        belief[edge] /= messages[edge]
        tanh[edge] = _ONE - _TWO / (belief[edge] + _ONE)
    for check in range(checks):
        others[check] = _MAX_TANH
        after[np.uint64(edges - checks + check)] = _ONE
    for row in range(checks, edges, checks):
        for check in range(checks):
            previous = np.uint64(row - checks + check)
            others[np.uint64(row + check)] = others[previous] * tanh[previous]
        for check in range(checks):
            following = np.uint64(edges - row + check)
            after[np.uint64(edges - row - checks + check)] = after[following] * tanh[following]
    for edge in range(edges):
        product = others[edge] * after[edge]
        messages[edge] = (_ONE + product) / (_ONE - product)
        updated = belief[edge] * messages[edge]
        updated = _INFINITY if updated > _SURE_ZERO else updated
        belief[edge] = _ZERO if updated < _SURE_ONE else updated
    for edge in range(edges):
        odds[bits[edge]] = belief[edge]
