from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import semodem


@pytest.fixture(scope="session")
def photograph():
    with Image.open(Path(semodem.__file__).parent / "demo" / "assets" / "coffee.png") as image:
        return np.array(image.convert("RGB").resize((150, 100), Image.Resampling.LANCZOS))


@pytest.fixture(scope="session")
def packets():
    return semodem.Packets(size=100)


@pytest.fixture(scope="session")
def sent(packets, photograph):
    """Any 16 of these 20 give the picture, and any 6 its preview."""
    return packets.encode(photograph, 20, loss=0.2, effort="fast")


@pytest.fixture(scope="session")
def whole(packets, sent):
    return packets.decode(sent)[0].image


@pytest.fixture
def photo_file(photograph, tmp_path):
    Image.fromarray(photograph).save(tmp_path / "photo.png")
    return tmp_path / "photo.png"
