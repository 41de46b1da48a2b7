"""LPIPS on stand-in weights, whose answer is known. The real ones are a download of 550 MB."""

import numpy as np
import pytest
import torch

import semodem
from semodem.research.evaluation import lpips as module


def test_flat_colours_give_the_weighted_distance_of_their_unit_vectors(monkeypatch):
    identity = torch.nn.init.dirac_(torch.empty(3, 3, 3, 3))
    layers = [f"features.{layer}" for stage in module._STAGES for layer in stage]
    vgg = {f"{name}.weight": identity for name in layers} | {
        f"{name}.bias": torch.zeros(3) for name in layers
    }
    heads = {f"lin{stage}.model.1.weight": torch.tensor([1.0, 10, 100]) for stage in range(5)}
    monkeypatch.setattr(module, "_weights", lambda: (vgg, heads))
    # After the ReLU, red and green are the first two unit vectors at each of the five stages.
    red, green = (np.tile(np.uint8(colour), (16, 20, 1)) for colour in ([255, 0, 0], [0, 255, 0]))
    assert module.lpips(np.stack([red, red]), np.stack([green, red])).tolist() == pytest.approx([5 * 11, 0])
    with pytest.raises(semodem.SemodemError, match="sides of at least 16"):
        module.lpips(red[None, :15], green[None, :15])
