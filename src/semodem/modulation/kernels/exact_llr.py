"""Exact LLRs of Gray-coded PAM, with one exponential for each level rather than each level and bit.

Bit by bit, the axis is folded about that bit's decision boundary. Each level on the far side from the sample
then lies on a level of the near side, whose weight grows by the ratio of their likelihoods. Half the levels
remain for the next bit. Every sum is relative to its largest term, so it lies from 1 to 32 at any SNR.
"""

import math
from typing import Any

import numba
import numpy as np

from semodem.modulation.pam import MAX_LLR
from semodem.support.compiling import Kernel, compile_kernel

_TILE = 320
_ZERO, _ONE, _TWO, _FOUR, _INFINITY, _MAX_LLR = np.array([0, 1, 2, 4, np.inf, MAX_LLR], np.float32)
# Likelihood ratios are floored at exp(-20): smaller ones are negligible, and subnormal numbers are slow.
_LARGEST_EXPONENT, _SMALLEST_RATIO = np.array([20, math.exp(-20)], np.float32)

# The C library's exp and log would be called once per sample; these series vectorise.
_DECAY_SERIES = tuple(np.float32((-1 / 16) ** power / math.factorial(power)) for power in range(7))
_LOG_SERIES = tuple(np.float32(8 / power) for power in range(11, 0, -2))

_helper = numba.njit(error_model="numpy", fastmath={"contract"})


def exact_kernel(signature: str) -> Kernel:
    """A kernel with the arguments of the max-log ones. It is slow to compile, so one serves every order."""
    return compile_kernel(_exact, signature)


def _exact(parts: Any, scale: Any, precisions: Any, out: Any, start: int, stop: int) -> bool:
    bits = len(out) // len(parts)
    # While n levels are left, their weights are rows n to 2n - 1. Row 1 ends up with the total.
    weights = np.empty((2 << bits, _TILE), dtype=np.float32)
    scratch = np.empty((2 * bits + 3, _TILE), dtype=np.float32)
    distances, sums, mirror = scratch, scratch[bits + 1 :], scratch[2 * bits + 1 :]
    for row in range(1 << bits, 2 << bits):
        for sample in range(_TILE):
            weights[row, sample] = _ONE
    faults = np.int32(0)
    while start < stop:
        phase = start % len(precisions)
        count = min(len(precisions) - phase, stop - start, _TILE)
        source, precision, target = parts[start:], precisions[phase : phase + count], out[start * bits :]
        for sample in range(count):
            distances[0, sample] = -source[sample] * scale
            faults |= np.int32(not abs(distances[0, sample]) < _INFINITY)
        for bit in range(bits):
            half, distance, following = 1 << (bits - 1 - bit), distances[bit], distances[bit + 1]
            _fold(distance, precision, weights, half, sums[bit], mirror)
            for sample in range(count):
                following[sample] = abs(distance[sample]) - np.float32(half)
        for bit in range(bits):
            llr = sums[bit]
            _finish(distances[bit], distances[bits - 1], precision, weights[1], llr)
            for sample in range(count):
                target[np.uint64(sample * bits + bit)] = llr[sample]
        start += count
    return bool(faults == 0)


@_helper
def _fold(distance: Any, precision: Any, weights: Any, half: int, far_sum: Any, mirror: Any) -> None:
    """Fold the `half` far levels onto the near ones, and put the sum of their likelihoods in `far_sum`."""
    ratio, step = mirror[0], mirror[1]
    for sample in range(len(precision)):
        first = _decay(_FOUR * precision[sample] * abs(distance[sample]))
        ratio[sample], step[sample], far_sum[sample] = first, first * first, _ZERO
    for level in range(half):
        above, below, folded = weights[3 * half + level], weights[3 * half - 1 - level], weights[half + level]
        rank = np.float32(level)
        for sample in range(len(precision)):
            up, down, signed = above[sample], below[sample], distance[sample]
            near, far = (up, down) if signed > _ZERO else (down, up)
            folded[sample] = near + far * ratio[sample]
            ratio[sample] = max(ratio[sample] * step[sample], _SMALLEST_RATIO)
            if level:
                far *= _decay(_FOUR * rank * precision[sample] * (abs(signed) + rank + _ONE))
            far_sum[sample] += far


@_helper
def _finish(distance: Any, last_distance: Any, precision: Any, total: Any, far_sum: Any) -> None:
    """Replace `far_sum` by the LLR: max-log, plus the logarithm of the near sum over the far sum."""
    for sample in range(len(precision)):
        own, last, far = abs(distance[sample]), abs(last_distance[sample]), far_sum[sample]
        gap = _FOUR * own if own <= _TWO else (own - last + _TWO) * (own + last)
        maxlog = min(gap * precision[sample], _MAX_LLR)
        size = maxlog + _log(total[sample] / far - _decay(maxlog))
        far_sum[sample] = size if distance[sample] > _ZERO else -size


@_helper
def _decay(x: Any) -> Any:
    """exp(-x) for x >= 0, to within 2e-6, as the 16th power of exp(-x / 16)."""
    x, c = min(x, _LARGEST_EXPONENT), _DECAY_SERIES
    square = x * x
    # Estrin's scheme: the loop is bound by latency, and this shortens the chain of dependent operations.
    high = (c[4] + c[5] * x) + c[6] * square
    value = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square + high * (square * square)
    for _ in range(4):
        value *= value
    return value


@_helper
def _log(x: Any) -> Any:
    """ln(x) for x from 1/16 to 16, to within 1e-6, as 8 artanh((r - 1) / (r + 1)) with r^4 = x."""
    root = np.sqrt(np.sqrt(x))
    ratio, value = (root - _ONE) / (root + _ONE), _ZERO
    for coefficient in _LOG_SERIES:
        value = value * (ratio * ratio) + coefficient
    return value * ratio
