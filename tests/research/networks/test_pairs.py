import pytest
import torch
from tiny import untrained_model

from semodem.research.networks import NETWORKS, NetworkShape
from semodem.support import tiling


def build(name, inputs, latent, **settings):
    torch.manual_seed(0)
    kind = NETWORKS.get(name)
    return kind(kind.settings_type(**settings), NetworkShape(inputs, latent)).eval().requires_grad_(False)


def test_the_mnist_networks_have_the_layers_of_the_papers_table():
    def weights(*sizes):
        return sum((inputs + 1) * outputs for inputs, outputs in zip(sizes, sizes[1:], strict=False))  # noqa: RUF007

    expected = (
        weights(784, 512, 256, 96) + weights(96, 256, 512, 784) + weights(784, 256, 256, 256, 128, 128, 10)
    )
    assert sum(part.numel() for part in untrained_model("mnist-paper").parameters()) == expected


@pytest.mark.parametrize(
    ("name", "settings"),
    [("dense", {}), ("residual", {"width": 8}), ("residual-wide", {"width": 8}), ("compact", {"width": 4})],
)
@pytest.mark.parametrize("shape", [(3, 32, 32), (1, 9, 21)])
def test_pictures_come_back_at_their_size(name, settings, shape):
    network = build(name, shape, 20, **settings)
    latent = network.encode(torch.randn(2, *shape))
    assert latent.shape == (2, 20)
    assert network.decode(latent).picture.shape == (2, *shape)


def test_tiles_leave_no_seams(monkeypatch):
    network = build("grid", (3, 32, 32), 256, width=8)
    picture = torch.randn(1, 3, 75, 102)

    def through():
        latent = network.encode(picture)
        return latent, network.decode(latent, size=(75, 102)).picture

    whole = through()
    monkeypatch.setattr(tiling, "TILE_CELLS", 6)
    torch.testing.assert_close(through(), whole)
    assert whole[1].shape == picture.shape
