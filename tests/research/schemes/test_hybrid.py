import numpy as np
import torch
from PIL import Image
from sample_data import write_image
from tiny import as_flags

import semodem
from semodem.research.storage import load_model

SMALL = {"data.shape": [32, 32, 3], "scheme.width": 8, "scheme.filters": 8, "training.epochs": 4}


def test_one_command_trains_a_model_that_sends(cli, tmp_path):
    random = np.random.default_rng(0)
    for index in range(8):
        coarse = Image.fromarray(random.integers(256, size=(16, 24, 3), dtype=np.uint8))
        pixels = np.array(coarse.resize((96, 64), Image.Resampling.BICUBIC))
        write_image(tmp_path / "album" / f"{index}.png", pixels)
    out = tmp_path / "mine.safetensors"
    outcome = cli("train", "photo", "--data", tmp_path / "album", "--out", out, *as_flags(SMALL))
    assert outcome.status == 0, outcome.err

    link = semodem.load(out)
    networks = load_model(out).scheme.networks
    # These start at zero, so each part of the loss has reached its network.
    silent = (
        networks.post_filter.output,
        networks.coder.analysis_filter.merge,
        networks.coder.synthesis_gains.output,
    )
    assert all(layer.weight.any() for layer in silent)
    assert networks.variance.output.bias.any()
    sent = link.transmit(pixels[None], 15, symbols=4000, effort="fast")
    got = link.receive(sent.symbols, 15, size=sent.size).images[0]
    assert (got.float() - torch.from_numpy(pixels)).square().mean().sqrt() < 8
