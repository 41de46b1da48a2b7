"""Looking up the constellation point of each label."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from semodem.support.compiling import compile_kernel, run_in_spans

_BITS_PER_SPAN = 2**19


def modulate(bits: Tensor, points: Tensor, width: int) -> Tensor:
    """uint8 zeros and ones [..., S * width] -> complex64 [..., S]."""
    kernel = compile_kernel(_look_up, "void(u1[::1], c8[::1], i8, c8[::1])")
    flat = bits.contiguous().numpy().reshape(-1)
    out = np.empty(len(flat) // width, dtype=np.complex64)

    def work(start: int, stop: int) -> None:
        kernel(flat[start * width : stop * width], points.numpy(), width, out[start:stop])

    run_in_spans(work, len(out), _BITS_PER_SPAN // width)
    return torch.from_numpy(out).view(*bits.shape[:-1], -1)


def _look_up(bits: Any, points: Any, width: int, out: Any) -> None:
    for symbol in range(len(out)):
        label = 0
        for slot in range(symbol * width, (symbol + 1) * width, 2):
            label = 4 * label + 2 * bits[np.uint64(slot)] + bits[np.uint64(slot + 1)]
        out[symbol] = points[np.uint64(label & (len(points) - 1))]  # Numba checks no bounds.
