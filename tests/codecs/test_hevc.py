import sys
from importlib.resources import files

import numpy as np
import pytest
from PIL import Image

from semodem import SemodemError
from semodem.codecs.files import read_file, to_image
from semodem.codecs.fitting import Versions
from semodem.codecs.hevc import Hevc


@pytest.mark.parametrize("shape", [(1, 1, 3), (28, 28, 1), (67, 101, 3), (3, 4400, 3)])
def test_the_payload_gives_the_pixels_of_the_whole_file(shape):
    codec, pixels = Hevc(), np.random.default_rng(0).integers(100, 140, shape, dtype=np.uint8)
    file = codec.write(to_image(pixels), 30)
    decoded = codec.read(codec.strip(file) + bytes(9), shape)
    np.testing.assert_array_equal(decoded, read_file(file, "HEIF", shape))
    assert abs(decoded - pixels.astype(int)).mean() < 4


def test_colour_is_not_subsampled():
    pixels = np.zeros((16, 16, 3), np.uint8)
    pixels[:, ::2, 0] = pixels[:, 1::2, 2] = 200
    codec = Hevc()
    decoded = codec.read(codec.strip(codec.write(to_image(pixels), 45)), pixels.shape)
    assert abs(decoded - pixels.astype(int)).max() < 8


def test_prediction_finds_the_finest_quantiser_that_fits_in_a_few_tries(monkeypatch):
    with Image.open(files("semodem.demo") / "assets" / "coffee.png") as file:
        codec, pixels = Hevc(), np.array(file.convert("RGB"))[100:164, 200:296]
    payloads = [codec.strip(codec.write(to_image(pixels), quality)) for quality in (22, 23)]
    tries, write = [], codec.write
    monkeypatch.setattr(codec, "write", lambda image, quality: tries.append(quality) or write(image, quality))
    for room, expected in ((len(payloads[1]), payloads[1]), (len(payloads[1]) - 1, payloads[0])):
        tries.clear()
        assert Versions(codec, pixels).best(room, np.zeros_like(pixels)).payload == expected
        assert len(tries) < 5  # Bisection takes 5 or 6.


def test_without_pillow_heif_it_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(SemodemError, match=r'pip install "\.\[heif\]"'):
        Hevc()
