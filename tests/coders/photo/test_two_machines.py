"""A transmission decodes the same wherever it is received, and in every later release."""

import numpy as np
import pytest
import torch
from golden import FIXTURES
from PIL import Image

from semodem.coders.photo import base_layer, networks, variance
from semodem.coders.photo.networks import Context, PhotoNetworks
from semodem.coders.photo.tiles import in_whole_blocks
from semodem.research.storage import load_model

RECORDING = FIXTURES / "photo-1.sigmf-meta"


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
    """Every result that another library could change gets a hundred roundings' error."""
    random, calls = np.random.default_rng(0), []

    def perturbed(values):
        calls.append(values.shape)
        return values * (1 + 1e-5 * random.standard_normal(values.shape, np.float32))

    to_rgb, basis = base_layer.planes_to_rgb, networks.learned_basis
    post_filter, synthesise = PhotoNetworks.post_filter, PhotoNetworks.synthesise
    monkeypatch.setattr(base_layer, "planes_to_rgb", lambda *given: to_rgb(*given) * np.float32(1.0001))
    monkeypatch.setattr(networks, "learned_basis", lambda rotation: perturbed(basis(rotation)))
    monkeypatch.setattr(
        PhotoNetworks, "post_filter", lambda *given: Context(*map(perturbed, post_filter(*given)))
    )
    monkeypatch.setattr(PhotoNetworks, "synthesise", lambda *given: perturbed(synthesise(*given)))
    assert_it_decodes_as_stored(cli, tmp_path)
    assert len(calls) >= 5


def test_the_stored_preview(link):
    stored = np.load(FIXTURES / "photo-1-preview.npz")
    picture = link.receive(stored["symbols"], -2, size=stored["picture"].shape[:2]).images[0].numpy()
    assert np.abs(picture.astype(int) - stored["picture"]).max() <= 2


@pytest.mark.parametrize("quantiser", [1, 40, 63])
def test_the_variances_do_not_depend_on_the_order_of_summation(coder, photograph, quantiser):
    """Each layer equals PyTorch's convolution of integers, and the whole is near the network as trained."""
    planes, level = in_whole_blocks(photograph[:96, :88]), np.full((1, 1, 1, 1), quantiser)
    exact, trained = (
        coder.networks.variance,
        load_model("photo").scheme.networks.variance.requires_grad_(False),
    )

    def in_integers(name, features):
        layer, whole = trained.get_submodule(name), torch.from_numpy(features * 2**8).floor().long()
        weight, bias = ((part.double() * 2**12 + 0.5).floor().long() for part in (layer.weight, layer.bias))
        sums = torch.conv2d(whole.permute(0, 3, 1, 2), weight, bias << 8, padding=layer.padding)
        result = sums.permute(0, 2, 3, 1).numpy() / 2**20
        assert np.array_equal(exact.convolve(name, features), result)
        return result

    codes = exact(planes, quantiser)
    assert np.array_equal(codes, np.floor(256 * variance.predict(planes.astype(float), level, in_integers)))
    assert np.abs(codes / 256 - trained(torch.tensor(planes), torch.tensor(level)).numpy()).mean() < 0.02
