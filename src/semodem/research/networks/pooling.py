"""Adaptive pooling that also runs on Apple's MPS, and that every admitted PyTorch can export."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from semodem.research.networks.base import Size


def _windows(side: int, count: int) -> tuple[Tensor, Tensor]:
    """The indices in each of `count` windows along an axis, and whether each is inside it: [count, widest].

    As in adaptive pooling, window i runs from floor(i side / count) to before ceil((i + 1) side / count).
    """
    numbers = torch.arange(count)[:, None]
    starts, ends = numbers * side // count, -(-(numbers + 1) * side // count)
    indices = starts + torch.arange(int((ends - starts).max()))
    return indices.clamp(max=side - 1), indices < ends


class AveragePool(nn.Module):
    """nn.AdaptiveAvgPool2d(output) for inputs [B, C, H, W] of one `size`, with nothing in the state dict.

    MPS refuses adaptive pooling unless the output size divides the input size, since the windows otherwise
    overlap. Here the windows are first copied side by side, so that ordinary pooling gives the same result.
    """

    rows: Tensor
    columns: Tensor
    weights: Tensor

    def __init__(self, size: Size, output: int) -> None:
        super().__init__()
        (rows, in_rows), (columns, in_columns) = (_windows(side, output) for side in size)
        self.window = (rows.shape[1], columns.shape[1])
        # 0 where a narrower window is padded, and above 1 in the rest of that window to keep its mean.
        down, across = (inside / inside.float().mean(dim=1, keepdim=True) for inside in (in_rows, in_columns))
        self.register_buffer("rows", rows.flatten(), persistent=False)
        self.register_buffer("columns", columns.flatten(), persistent=False)
        self.register_buffer("weights", down.flatten().outer(across.flatten()), persistent=False)

    def forward(self, images: Tensor) -> Tensor:
        spread = images.index_select(2, self.rows).index_select(3, self.columns)
        return functional.avg_pool2d(spread * self.weights, self.window)


class GlobalMaxPool(nn.Module):
    """nn.AdaptiveMaxPool2d(1), for which the ONNX exporter of PyTorch 2.8 has no translation."""

    def forward(self, features: Tensor) -> Tensor:
        if torch.compiler.is_exporting():
            return features.amax(dim=(2, 3), keepdim=True)
        return functional.adaptive_max_pool2d(features, 1)
