"""Our PReLU against PyTorch's."""

import pytest
import torch
from torch import nn

from semodem.research.networks.prelu import PReLU


@pytest.mark.parametrize("slope", [0.25, 0.0, -0.4, 1.5])
@pytest.mark.parametrize(("in_bfloat16", "tolerance"), [(False, 1e-5), (True, 2e-2)])
def test_outputs_and_gradients_are_those_of_pytorch(slope, in_bfloat16, tolerance):
    inputs, upstream = torch.randn(2, 4, 3, 5, 5, generator=torch.Generator().manual_seed(0))
    inputs[0, 0] = 0
    if in_bfloat16:
        inputs, upstream = inputs.bfloat16(), upstream.bfloat16()
    found = []
    for layer in (PReLU(), nn.PReLU()):
        layer.load_state_dict({"weight": torch.tensor([slope])})
        leaf = inputs.clone(memory_format=torch.channels_last).requires_grad_()
        with torch.autocast("cpu", torch.bfloat16, enabled=in_bfloat16):
            outputs = layer(leaf)
        outputs.backward(upstream)
        found.append((outputs, leaf.grad, layer.weight.grad))
    torch.testing.assert_close(*found, rtol=tolerance, atol=tolerance)
