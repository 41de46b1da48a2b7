"""Batch norm, an optional skip connection and a leaky rectifier, in two passes over memory each way."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from semodem.networks.kernels.lanes import LANES, load, repeat, store, where_positive
from semodem.support.compiling import Kernel, compile_kernel, run_in_spans

# Sums are float32 within a chunk of pixels, and float64 across chunks.
_CHUNK = 256
_VALUES_PER_SPAN = 2**19
_SIGNATURE = "void(f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], i8, i8)"
_NOTHING = torch.empty(0, 0, 0, 0)


class RectifiedNorm(torch.autograd.Function):
    """prelu(norm(features) + skip, slope), which updates the running statistics as `norm` would."""

    @staticmethod
    def forward(
        context: Any,
        features: Tensor,
        skip: Tensor | None,
        weight: Tensor,
        bias: Tensor,
        slope: Tensor,
        norm: nn.BatchNorm2d,
    ) -> Tensor:
        features, skip = _laid_out(features), _NOTHING if skip is None else _laid_out(skip)
        # Moments about one of the pixels, so that a large mean does not drown the variance.
        origin, count = features[0, :, 0, 0], features[:, 0].numel()
        offset, square, _ = _run(_moments, features, [origin]) / count
        mean, variance = (origin + offset).float(), (square - offset.square()).clamp_(min=0).float()
        _track(norm, mean, variance * count / (count - 1))
        inverse = (variance + norm.eps).rsqrt()
        table, out = [mean, weight * inverse, bias, slope.expand_as(bias)], torch.empty_like(features)
        _run(_rectify, features, table, skip, out=out)
        context.save_for_backward(features, skip, inverse, *table)
        return out

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        features, skip, inverse, *table = context.saved_tensors
        (mean, scale, *_), count, to_sum = table, features[:, 0].numel(), torch.empty_like(features)
        sums = _run(_unrectify, features, table, skip, _laid_out(upstream), to_sum)
        to_bias, along, to_slope = sums.float()
        table = [mean, scale, to_bias / count, along * inverse.square() / count]
        to_features = torch.empty_like(features) if skip.numel() else to_sum
        _run(_unnormalise, features, table, upstream=to_sum, out=to_features)
        to_skip = to_sum if skip.numel() else None
        return to_features, to_skip, along * inverse, to_bias, to_slope.sum()[None], None


def _track(norm: Any, mean: Tensor, variance: Tensor) -> None:
    norm.num_batches_tracked += 1
    share = 1 / int(norm.num_batches_tracked) if norm.momentum is None else norm.momentum
    norm.running_mean.lerp_(mean, share)
    norm.running_var.lerp_(variance, share)


def _laid_out(features: Tensor) -> Tensor:
    return features.contiguous(memory_format=torch.channels_last)


def _run(
    function: Kernel,
    features: Tensor,
    table: list[Tensor],
    skip: Tensor = _NOTHING,
    upstream: Tensor = _NOTHING,
    out: Tensor = _NOTHING,
) -> Tensor:
    """Run a kernel on every pixel, with `table` as [values, C]. Returns what it summed, as [3, C]."""
    kernel, channels, pixels = compile_kernel(function, _SIGNATURE), features.shape[1], features[:, 0].numel()
    given = features, skip, upstream, out
    maps = [tensor.detach().permute(0, 2, 3, 1).view(-1, channels).numpy() for tensor in given]
    values, chunks = torch.stack(table).detach().numpy(), -(-pixels // _CHUNK)
    sums = np.zeros((chunks, 3 * channels), np.float32)

    def work(start: int, stop: int) -> None:
        kernel(*maps, values, sums, start * _CHUNK, min(stop * _CHUNK, pixels))

    run_in_spans(work, chunks, 1 + _VALUES_PER_SPAN // (_CHUNK * channels))
    return torch.from_numpy(sums.sum(0, np.float64)).view(3, channels)


def _moments(
    features: Any, _skip: Any, _upstream: Any, _out: Any, table: Any, sums: Any, start: int, stop: int
) -> None:
    channels = features.shape[1]
    for pixel in range(start, stop):
        for channel in range(0, channels, LANES):
            total = pixel // _CHUNK * 3 * channels + channel
            centred = load(features, pixel * channels + channel) - load(table, channel)
            store(sums, total, load(sums, total) + centred)
            store(sums, total + channels, load(sums, total + channels) + centred * centred)


def _rectify(
    features: Any, skip: Any, _upstream: Any, out: Any, table: Any, _sums: Any, start: int, stop: int
) -> None:
    channels, slope = features.shape[1], repeat(table[3, 0])
    for pixel in range(start, stop):
        for channel in range(0, channels, LANES):
            at = pixel * channels + channel
            centred = load(features, at) - load(table, channel)
            value = centred * load(table, channels + channel) + load(table, 2 * channels + channel)
            if len(skip):
                value = value + load(skip, at)
            store(out, at, where_positive(value, value, slope * value))


def _unrectify(
    features: Any, skip: Any, upstream: Any, out: Any, table: Any, sums: Any, start: int, stop: int
) -> None:
    """The gradient before the rectifier. Sums it, its product with the centred input, and the slope's."""
    channels, slope = features.shape[1], repeat(table[3, 0])
    for pixel in range(start, stop):
        for channel in range(0, channels, LANES):
            at, total = pixel * channels + channel, pixel // _CHUNK * 3 * channels + channel
            centred, given = load(features, at) - load(table, channel), load(upstream, at)
            value = centred * load(table, channels + channel) + load(table, 2 * channels + channel)
            if len(skip):
                value = value + load(skip, at)
            gradient = where_positive(value, given, slope * given)
            to_slope = where_positive(value, repeat(0), value * given)
            store(out, at, gradient)
            store(sums, total, load(sums, total) + gradient)
            store(sums, total + channels, load(sums, total + channels) + gradient * centred)
            store(sums, total + 2 * channels, load(sums, total + 2 * channels) + to_slope)


def _unnormalise(
    features: Any, _skip: Any, upstream: Any, out: Any, table: Any, _sums: Any, start: int, stop: int
) -> None:
    """Take from the gradient what only moves the batch's mean or variance."""
    channels = features.shape[1]
    for pixel in range(start, stop):
        for channel in range(0, channels, LANES):
            at = pixel * channels + channel
            centred = load(features, at) - load(table, channel)
            moving = load(table, 2 * channels + channel) + centred * load(table, 3 * channels + channel)
            store(out, at, load(table, channels + channel) * (load(upstream, at) - moving))
