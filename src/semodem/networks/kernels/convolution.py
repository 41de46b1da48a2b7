"""conv2d with a 3x3 kernel and padding 1, by Winograd's F(4, 3) (Lavin and Gray, arXiv 1509.09308).

It needs a quarter of the multiplications. Tiles go through all three steps a few at a time, so that their
spectra stay in the cache. Sides are multiples of 4, and channels of 16.
"""

from typing import Any

import numpy as np
import torch
from numba.extending import register_jitable
from numpy.typing import NDArray
from torch import Tensor
from torch.autograd.function import once_differentiable

from semodem.networks.kernels.lanes import LANES, prefetch
from semodem.networks.kernels.product import ROWS, multiply
from semodem.networks.kernels.tiles import KERNEL_TRANSFORM, collect_outputs, spread_gradients, spread_inputs
from semodem.support.compiling import Kernel, compile_kernel, run_in_spans

_BLOCK = 32
_TILES_PER_SPAN = 512
_TO_SPECTRUM = np.kron(KERNEL_TRANSFORM, KERNEL_TRANSFORM).astype(np.float32)
_SIGNATURE = "void(f4[::1], f4[::1], f4[:, ::1], UniTuple(i8, 4), i8, i8, f4[:, ::1], f4[:, ::1], f4[::1])"
_MIX_SIGNATURE = "void(f4[:, :], f4[:, ::1], f4[:, ::1])"

Floats = NDArray[np.float32]


class Convolution(torch.autograd.Function):
    """Even the small steps avoid PyTorch and BLAS, whose threads would go on spinning beside the kernels'."""

    @staticmethod
    def forward(context: Any, features: Tensor, weight: Tensor) -> Tensor:
        pixels = features.permute(0, 2, 3, 1).contiguous()
        context.save_for_backward(pixels, weight)
        return _convolved(pixels, weight.detach().numpy().transpose(2, 3, 1, 0))

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, Tensor]:
        (pixels, weight), upstream = context.saved_tensors, upstream.permute(0, 2, 3, 1).contiguous()
        to_weight = torch.empty_like(weight)
        to_weight.numpy()[:] = _weight_gradient(pixels, upstream).transpose(3, 2, 0, 1)
        if not context.needs_input_grad[0]:
            return None, to_weight
        return _convolved(upstream, weight.detach().numpy().transpose(2, 3, 0, 1)[::-1, ::-1]), to_weight


def _convolved(pixels: Tensor, taps: Floats) -> Tensor:
    """[B, H, W, I] and [3, 3, I, O] -> [B, O, H, W]."""
    batch, height, width, _ = pixels.shape
    out = torch.empty(
        batch, taps.shape[3], height, width, dtype=pixels.dtype, memory_format=torch.channels_last
    )
    filters, target = _mixed(_TO_SPECTRUM, taps.reshape(9, -1)), out.permute(0, 2, 3, 1)
    kernel = compile_kernel(_forward, _SIGNATURE)
    run_in_spans(lambda *span: _run(kernel, pixels, target, filters, *span), _tiles(pixels), _TILES_PER_SPAN)
    return out


def _weight_gradient(pixels: Tensor, upstream: Tensor) -> Floats:
    """[3, 3, I, O]."""
    kernel, inputs, outputs = compile_kernel(_correlate, _SIGNATURE), pixels.shape[3], upstream.shape[3]

    def work(start: int, stop: int) -> Floats:
        sums = _aligned(36, inputs * outputs)
        _run(kernel, pixels, upstream, sums, start, stop)
        return _mixed(_TO_SPECTRUM.T, sums)

    return np.sum(run_in_spans(work, _tiles(pixels), _TILES_PER_SPAN), axis=0).reshape(3, 3, inputs, outputs)


def _tiles(pixels: Tensor) -> int:
    return pixels.shape[:3].numel() // 16


def _run(kernel: Kernel, inputs: Tensor, outputs: Tensor, filters: Floats, start: int, stop: int) -> None:
    shape = (*inputs.shape[1:], outputs.shape[3])
    # One more cache line a plane keeps the 36 planes from sharing a set of the cache.
    spectra = (_aligned(36, _BLOCK * channels + 16) for channels in shape[2:])
    maps = (tensor.detach().view(-1).numpy() for tensor in (inputs, outputs))
    kernel(*maps, filters, shape, start, stop, *spectra, _aligned(36, LANES).ravel())


def _mixed(matrix: Floats, rows: Floats) -> Floats:
    """matrix @ rows."""
    out = _aligned(len(matrix), rows.shape[1])
    compile_kernel(_mix, _MIX_SIGNATURE)(matrix, np.ascontiguousarray(rows), out)
    return out


def _aligned(rows: int, columns: int) -> Floats:
    """Zeros that start on a cache line."""
    zeros = np.zeros(rows * columns + 16, np.float32)
    return zeros[-zeros.ctypes.data % 64 // 4 :][: rows * columns].reshape(rows, columns)


def _mix(matrix: Any, rows: Any, out: Any) -> None:
    for target in range(len(out)):
        for source in range(len(rows)):
            factor = matrix[target, source]
            if factor != 0:
                for column in range(rows.shape[1]):
                    out[target, column] += factor * rows[source, column]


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
