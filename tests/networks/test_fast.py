import copy

import pytest
import torch
from torch import nn
from torch.nn import functional

from semodem.networks import Layout, fast
from semodem.networks.fast import Conv3x3, rectified_norm
from semodem.networks.residual import Residual, ResidualSettings


@pytest.fixture(params=[1, 2])
def threads(request):
    before = torch.get_num_threads()
    torch.set_num_threads(request.param)
    torch.manual_seed(0)
    yield
    torch.set_num_threads(before)


def with_gradients(result, inputs, upstream):
    return [result.detach(), *torch.autograd.grad(result, inputs, upstream.to(result.dtype))]


def assert_close(ours, exact, tolerance=2e-5):
    for found, expected in zip(ours, exact, strict=True):
        assert found.shape == expected.shape
        assert (found - expected).abs().max() < tolerance * expected.abs().max()


@pytest.mark.parametrize("shape", [(87, 48, 4, 4), (32, 48, 8, 8), (71, 16, 12, 20), (1, 32, 64, 36)])
def test_a_convolution_and_its_gradients_equal_pytorchs(shape, threads):
    layer, features = Conv3x3(shape[1], 32, bias=True), torch.randn(shape, requires_grad=True)
    inputs, result = [features, layer.weight, layer.bias], layer(features)
    assert result.grad_fn.next_functions[0][0].name() == "ConvolutionBackward"
    upstream = torch.randn(result.shape)
    exact = functional.conv2d(*(tensor.double() for tensor in inputs), padding=1)
    assert_close(with_gradients(result, inputs, upstream), with_gradients(exact, inputs, upstream))


@pytest.mark.parametrize(
    ("shape", "outputs"), [((64, 16, 10, 8), 16), ((64, 24, 8, 8), 16), ((64, 16, 8, 8), 3)]
)
def test_sizes_that_the_kernel_cannot_take_are_left_to_pytorch(shape, outputs):
    layer, features = Conv3x3(shape[1], outputs), torch.randn(shape)
    assert torch.equal(layer(features), functional.conv2d(features, layer.weight, padding=1))


def test_wrong_channels_are_refused():
    features = torch.randn(64, 32, 8, 8)
    with pytest.raises(RuntimeError, match="channels"):
        Conv3x3(16, 16)(features)
    with pytest.raises(RuntimeError, match="elements"):
        rectified_norm(features, nn.BatchNorm2d(16), nn.ReLU())


@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize(
    ("activation", "momentum"), [(nn.PReLU(), 0.1), (nn.LeakyReLU(0.2), None), (nn.ReLU(), 0.3)]
)
def test_a_rectified_norm_its_gradients_and_its_statistics_equal_pytorchs(
    activation, momentum, skips, threads
):
    norm = nn.BatchNorm2d(48, momentum=momentum)
    nn.init.normal_(norm.weight)
    nn.init.normal_(norm.bias)
    plain_norm, plain_activation = copy.deepcopy(norm).double(), copy.deepcopy(activation).double()
    features = (torch.randn(101, 48, 15, 17) + 5 * torch.randn(48, 1, 1)).requires_grad_()
    skip = torch.randn(features.shape, requires_grad=True) if skips else None
    maps = [features, skip] if skips else [features]

    result = rectified_norm(features, norm, activation, skip)
    assert result.grad_fn.name() == "RectifiedNormBackward"
    before = plain_norm(features.double()) + (skip if skips else 0)
    # At the rectifier's bend, rounding decides which slope applies.
    upstream = torch.randn(features.shape) * (before.abs() > 1e-4)
    ours = with_gradients(result, [*maps, *norm.parameters(), *activation.parameters()], upstream)
    inputs = [*maps, *plain_norm.parameters(), *plain_activation.parameters()]
    assert_close(ours, with_gradients(plain_activation(before), inputs, upstream))
    assert_close(norm.buffers(), plain_norm.buffers())


def test_the_papers_network_draws_the_same_picture_in_float64_where_no_kernel_runs(monkeypatch):
    monkeypatch.setattr(fast, "MIN_VALUES", 1)
    torch.manual_seed(0)
    network, images = Residual(ResidualSettings(), Layout((3, 16, 16), 32)), torch.randn(8, 3, 16, 16)
    plain = copy.deepcopy(network).double()
    ours, exact = network.decode(network.encode(images)), plain.decode(plain.encode(images.double()))
    assert_close([ours.picture], [exact.picture], 1e-3)


def test_gradients_repeat_exactly_as_resuming_needs(threads):
    layers = fast.Fused(Conv3x3(16, 16), nn.BatchNorm2d(16), nn.PReLU())
    features, upstream = torch.randn(2, 128, 16, 32, 32)
    first, second = (with_gradients(layers(features), list(layers.parameters()), upstream) for _ in range(2))
    assert all(map(torch.equal, first, second))
