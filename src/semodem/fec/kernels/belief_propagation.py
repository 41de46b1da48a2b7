"""The decoder of `semodem.phy.belief_propagation`, operation for operation, so results are identical.

The checks of a layer fill the SIMD lanes. Frames are decoded one by one, so each stays in the L1 cache.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from semodem.phy.belief_propagation import CERTAIN_ODDS, MAX_TANH
from semodem.support.compiling import compile_kernel, run_in_spans

_EDGES_PER_SPAN = 100_000
_ZERO, _ONE, _TWO, _INFINITY = np.array([0, 1, 2, np.inf], np.float32)
_MAX_TANH, _SURE_ZERO, _SURE_ONE = np.array([MAX_TANH, CERTAIN_ODDS, 1 / CERTAIN_ODDS], np.float32)


def propagate(odds: Tensor, layers: list[Tensor], iterations: int, early_stopping: bool = True) -> None:
    """Update contiguous float32 odds [frames, n] in place."""
    kernel = compile_kernel(_decode, "void(f4[:, ::1], u4[::1], i8[:, ::1], i8, b1, f4[::1], f4[:, ::1])")
    frames = odds.numpy()
    bits = torch.cat([layer.flatten() for layer in layers]).numpy().astype(np.uint32)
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
