"""Recordings that version 0.1.0 made with each shipped model, and what it received from them.

They came from `semodem send` and `semodem channel`, and are never to be rewritten.
"""

import json

import numpy as np
import pytest
from golden import FIXTURES
from PIL import Image

FOLDER = FIXTURES / "released-1"
RECEIVED = json.loads((FOLDER / "received.json").read_text())


@pytest.mark.parametrize("model", RECEIVED)
def test_it_gives_what_it_gave(cli, tmp_path, model):
    found = cli("receive", model, FOLDER / f"{model}.sigmf-meta", "--out", tmp_path, "--json").json()
    assert found["format"] == 1
    for image, expected in zip(found["images"], RECEIVED[model], strict=True):
        assert image.get("label") == expected.get("label")
        assert image.get("confidence") == pytest.approx(expected.get("confidence"), abs=0.02)
        assert image["snr_db"] == pytest.approx(expected["snr_db"], abs=0.1)
    pictures = [np.array(Image.open(image["file"]), float) for image in found["images"] if "file" in image]
    assert bool(pictures) == (FOLDER / f"{model}.png").exists()
    if pictures:
        error = np.concatenate(pictures) - np.array(Image.open(FOLDER / f"{model}.png"))
        assert np.sqrt(np.mean(error**2)) < 1
