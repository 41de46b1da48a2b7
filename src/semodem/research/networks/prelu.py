"""PReLU with a faster gradient on the CPU, where PyTorch's own backward kernel is not vectorised."""

from typing import Any

import torch
from torch import Tensor, nn


class _Prelu(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, slope: Tensor) -> Tensor:
        context.save_for_backward(inputs, slope)
        return torch.prelu(inputs, slope.to(inputs.dtype))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (inputs, slope), (gradient,) = context.saved_tensors, gradients
        for_inputs = torch.ops.aten.leaky_relu_backward(gradient, inputs, slope.item(), False)
        return for_inputs, inputs.clamp(max=0).mul_(gradient).sum(dtype=slope.dtype).view_as(slope)


class PReLU(nn.PReLU):
    """`nn.PReLU` with one slope for all channels. It has the same weights, outputs and gradients."""

    def __init__(self) -> None:
        super().__init__()

    def forward(self, input: Tensor) -> Tensor:
        if self.training and input.device.type == "cpu":
            return _Prelu.apply(input, self.weight)
        return super().forward(input)
