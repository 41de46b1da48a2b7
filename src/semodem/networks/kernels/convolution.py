"""conv2d with a 3x3 kernel and padding 1, by Winograd's F(4, 3) (Lavin and Gray, arXiv 1509.09308).

It needs a quarter of the multiplications. Tiles go through all three steps a few at a time, so that their
spectra stay in the cache. Sides are multiples of 4, and channels of 16.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from numba.extending import register_jitable
from torch import Tensor
from torch.autograd.function import once_differentiable

from semodem.compiling import Kernel, compile_kernel, run_in_spans
from semodem.networks.kernels.lanes import LANES, prefetch
from semodem.networks.kernels.product import ROWS, multiply
from semodem.networks.kernels.tiles import KERNEL_TRANSFORM, collect_outputs, spread_gradients, spread_inputs

_BLOCK = 32
_TILES_PER_SPAN = 512
_TO_SPECTRUM = torch.kron(*[torch.tensor(KERNEL_TRANSFORM, dtype=torch.float32)] * 2)
_SIGNATURE = "void(f4[::1], f4[::1], f4[:, ::1], UniTuple(i8, 4), i8, i8, f4[:, ::1], f4[:, ::1], f4[::1])"


class Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, features: Tensor, weight: Tensor) -> Tensor:
        pixels = features.permute(0, 2, 3, 1).contiguous()
        context.save_for_backward(pixels, weight)
        return _convolved(pixels, weight.permute(2, 3, 1, 0))

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor]:
        (pixels, weight), upstream = context.saved_tensors, upstream.permute(0, 2, 3, 1).contiguous()
        to_weight = _weight_gradient(pixels, upstream).view(3, 3, weight.shape[1], -1).permute(3, 2, 0, 1)
        if not context.needs_input_grad[0]:
            return None, to_weight
        return _convolved(upstream, weight.flip(2, 3).permute(2, 3, 0, 1)), to_weight


def _convolved(pixels: Tensor, taps: Tensor) -> Tensor:
    """[B, H, W, I] and [3, 3, I, O] -> [B, O, H, W]."""
    batch, height, width, _ = pixels.shape
    out = torch.empty(batch, taps.shape[3], height, width, memory_format=torch.channels_last)
    filters, target = _TO_SPECTRUM @ taps.reshape(9, -1), out.permute(0, 2, 3, 1)
    kernel = _compiled(_forward)
    run_in_spans(lambda *span: _run(kernel, pixels, target, filters, *span), _tiles(pixels), _TILES_PER_SPAN)
    return out


def _weight_gradient(pixels: Tensor, upstream: Tensor) -> Tensor:
    """[9, I * O]."""
    kernel = _compiled(_correlate)

    def work(start: int, stop: int) -> Tensor:
        sums = torch.from_numpy(np.zeros((36, pixels.shape[3] * upstream.shape[3]), np.float32))
        _run(kernel, pixels, upstream, sums, start, stop)
        return sums

    first, *others = run_in_spans(work, _tiles(pixels), _TILES_PER_SPAN)
    return _TO_SPECTRUM.T @ sum(others, first)


def _tiles(pixels: Tensor) -> int:
    return pixels.shape[:3].numel() // 16


def _run(kernel: Kernel, inputs: Tensor, outputs: Tensor, filters: Tensor, start: int, stop: int) -> None:
    shape = (*inputs.shape[1:], outputs.shape[3])
    # One more cache line a plane keeps the 36 planes from sharing a set of the cache.
    spectra = (_aligned(36, _BLOCK * channels + 16) for channels in shape[2:])
    maps = (tensor.detach().view(-1).numpy() for tensor in (inputs, outputs))
    kernel(*maps, filters.numpy(), shape, start, stop, *spectra, _aligned(36, LANES).ravel())


def _aligned(rows: int, columns: int) -> Any:
    """Zeros that start on a cache line."""
    zeros = np.zeros(rows * columns + 16, np.float32)
    return zeros[-zeros.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


@cache
def _compiled(function: Kernel) -> Kernel:
    return compile_kernel(function, _SIGNATURE)


@register_jitable
def _fetch(pixels: Any, channels: int, first: int, point: int) -> None:
    """One 36th of a block's pixels: memory is read while the products keep the processor busy."""
    for line in range(point * _BLOCK * channels // 36, (point + 1) * _BLOCK * channels // 36):
        prefetch(pixels, 16 * (first * channels + line))


def _forward(
    pixels: Any,
    out: Any,
    filters: Any,
    shape: Any,
    start: int,
    stop: int,
    before: Any,
    after: Any,
    spare: Any,
) -> None:
    height, width, inputs, outputs = shape
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        sizes = (last - first + ROWS - 1) // ROWS * ROWS, inputs, outputs
        spread_inputs(pixels, (height, width, inputs), first, last, before, spare)
        for point in range(36):
            _fetch(pixels, inputs, last, point)
            _fetch(out, outputs, first, point)
            multiply(before[point], (inputs, 1), filters[point], after[point], sizes, False)
        collect_outputs(out, (height, width, outputs), first, last, after, spare)


def _correlate(
    pixels: Any,
    upstream: Any,
    sums: Any,
    shape: Any,
    start: int,
    stop: int,
    before: Any,
    after: Any,
    spare: Any,
) -> None:
    height, width, inputs, outputs = shape
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        spread_inputs(pixels, (height, width, inputs), first, last, before, spare)
        spread_gradients(upstream, (height, width, outputs), first, last, after, spare)
        for point in range(36):
            _fetch(pixels, inputs, last, point)
            _fetch(upstream, outputs, last, point)
            multiply(
                before[point], (1, inputs), after[point], sums[point], (inputs, last - first, outputs), True
            )
