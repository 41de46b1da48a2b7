"""LPIPS against the code and the linear heads of the package `lpips`. Both read one VGG-16 of random weights,
because the real one is a download of 550 MB."""

import sys
from importlib import import_module
from types import SimpleNamespace

import huggingface_hub
import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from torch import nn

import semodem
from semodem.research.evaluation import lpips as ours

CONFIGURATION_D = (64, 64, 0, 128, 128, 0, 256, 256, 256, 0, 512, 512, 512, 0, 512, 512, 512, 0)


def vgg16():
    """Simonyan and Zisserman's convolutions, numbered as torchvision does."""
    layers, channels = [], 3
    for width in CONFIGURATION_D:
        layers += [nn.Conv2d(channels, width, 3, padding=1), nn.ReLU()] if width else [nn.MaxPool2d(2)]
        channels = width or channels
    for layer in layers:
        if isinstance(layer, nn.Conv2d):
            nn.init.kaiming_normal_(layer.weight)
    return nn.ModuleDict({"features": nn.Sequential(*layers)})


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    torch.manual_seed(0)
    network, path = vgg16(), tmp_path_factory.mktemp("vgg") / "model.safetensors"
    save_file(network.state_dict(), path)
    with pytest.MonkeyPatch.context() as patch:
        models = SimpleNamespace(vgg16=lambda pretrained: network)
        patch.setitem(sys.modules, "torchvision", SimpleNamespace(models=models))
        package = import_module("lpips").LPIPS(net="vgg", verbose=False).requires_grad_(False)

    def distances(*pair):
        return package(*(torch.tensor(each).permute(0, 3, 1, 2) / 127.5 - 1 for each in pair)).flatten()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(huggingface_hub, "hf_hub_download", lambda *_, **__: path)
        ours._weights.cache_clear()
        yield distances
    ours._weights.cache_clear()


@pytest.mark.parametrize("colours", [1, 3])
def test_it_equals_the_package(theirs, colours, monkeypatch):
    monkeypatch.setattr(ours, "_PIXELS_PER_BATCH", 2 * 19 * 37)
    originals, others = np.random.default_rng(0).integers(256, size=(2, 3, 19, 37, colours), dtype=np.uint8)
    kept = torch.tensor(originals)
    for pictures in (others, originals // 32 * 32):  # The second call finds the originals' features.
        expected = theirs(pictures, originals)
        assert expected.min() > 1e-3
        assert ours.lpips(pictures, kept).tolist() == pytest.approx(expected.tolist(), rel=1e-4)
    del kept
    assert not ours._original_features


def test_its_limits():
    for size in ((15, 20), (2161, 3840)):
        with pytest.raises(semodem.SemodemError, match="sides of at least 16 pixels and at most 8,294,400"):
            ours.lpips(*torch.zeros(2, 1, *size, 1, dtype=torch.uint8))
