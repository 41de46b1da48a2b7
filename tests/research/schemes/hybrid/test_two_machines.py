"""A transmission decodes the same wherever it is received, and in every later release."""

import numpy as np
import pytest
import torch
from golden import FIXTURES
from PIL import Image
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from semodem.research.schemes.hybrid import base_layer

RECORDING = FIXTURES / "photo-1.sigmf-meta"


class Perturbed(TorchFunctionMode):
    """Adds a hundred roundings' error to every float32 result that another library could change."""

    INEXACT = frozenset(
        {"conv2d", "linear", "matmul", "exp2", "pow", "__pow__", "log1p", "rsqrt", "linalg_solve"}
    )

    def __init__(self):
        super().__init__()
        self.random, self.calls = torch.Generator().manual_seed(0), 0

    def __torch_function__(self, function, types, arguments=(), options=None):
        result = function(*arguments, **options or {})
        if function.__name__ in self.INEXACT and result.dtype == torch.float32:
            self.calls += 1
            return result * (1 + 1e-5 * torch.randn(result.shape, generator=self.random))
        return result


def assert_it_decodes_as_stored(cli, folder):
    (image,) = cli("receive", "photo", RECORDING, "--out", folder, "--json").json()["images"]
    error = np.array(Image.open(image["file"]), int) - np.array(Image.open(FIXTURES / "photo-1.png"))
    assert np.sqrt(np.mean(error**2)) < 0.7


def test_the_stored_recording(cli, tmp_path):
    assert_it_decodes_as_stored(cli, tmp_path)


def test_with_other_thread_counts(cli, tmp_path):
    torch.set_num_threads(3)
    try:
        assert_it_decodes_as_stored(cli, tmp_path)
    finally:
        torch.set_num_threads(1)


def test_with_other_floating_point_results(cli, tmp_path, monkeypatch):
    exact = base_layer.planes_to_rgb
    monkeypatch.setattr(base_layer, "planes_to_rgb", lambda *given: exact(*given) * np.float32(1.0001))
    with Perturbed() as mode:
        assert_it_decodes_as_stored(cli, tmp_path)
    assert mode.calls > 20


def test_the_stored_preview(link):
    stored = np.load(FIXTURES / "photo-1-preview.npz")
    picture = link.receive(stored["symbols"], -2, size=stored["picture"].shape[:2]).images[0].numpy()
    assert np.abs(picture.astype(int) - stored["picture"]).max() <= 2


@pytest.mark.parametrize("quantiser", [1, 40, 63])
def test_the_variances_do_not_depend_on_the_order_of_summation(link, photograph, quantiser, monkeypatch):
    planes, level = (
        torch.from_numpy(photograph[:96, :96]).permute(2, 0, 1)[None],
        torch.full((1, 1, 1, 1), quantiser),
    )
    network, convolve, results = link._model.scheme.networks.variance, functional.conv2d, []

    def in_integers(features, weight, bias, padding):
        whole = [(part * 2**bits).long() for part, bits in ((features, 8), (weight, 12), (bias, 20))]
        results.append(convolve(*whole, padding=padding).double() / 2**20)
        assert torch.equal(results[-1], convolve(features, weight, bias, padding=padding))
        return results[-1]

    codes, rounded = network.exact(planes, level), network(planes, level)
    assert (codes / 256 - rounded).abs().mean() < 0.02
    monkeypatch.setattr(functional, "conv2d", in_integers)
    assert torch.equal(network.exact(planes, level), codes)
    assert len(results) == 5
