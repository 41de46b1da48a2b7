"""`photo` and `photo-2` through the commands and the waveforms."""

import numpy as np
import pytest
from PIL import Image


@pytest.mark.parametrize(
    ("name", "sending", "channel"),
    [
        ("sent.cs16", ["--snr", 8, "--symbols", 24_000], ["--snr", 8, "--cfo", 0.004, "--ppm", 30]),
        ("sent.wav", ["--seconds", 8], ["--snr", 6]),
    ],
)
@pytest.mark.parametrize("model", ["photo", "photo-2"])
def test_the_full_picture_arrives(cli, photograph, tmp_path, model, name, sending, channel):
    Image.fromarray(photograph).save(tmp_path / "photo.png")
    sent, heard = tmp_path / name, tmp_path / f"heard-{name}"
    assert cli("send", model, tmp_path / "photo.png", "--effort", "fast", "--out", sent, *sending).status == 0
    assert cli("channel", sent, heard, *channel).status == 0
    (image,) = cli("receive", model, heard, "--out", tmp_path / "out", "--json").json()["images"]
    error = np.array(Image.open(image["file"]), float) - photograph
    # The preview alone gives about 19 dB.
    assert 10 * np.log10(255**2 / np.mean(error**2)) > 26
