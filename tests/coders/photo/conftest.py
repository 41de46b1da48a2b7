import numpy as np
import pytest
from PIL import Image

import semodem
from semodem.coders import open_coder
from semodem.demo.photograph import PHOTOGRAPH


@pytest.fixture(scope="session")
def link():
    return semodem.load("photo")


@pytest.fixture(scope="session")
def coder():
    return open_coder("photo")


@pytest.fixture(scope="session")
def photograph():
    """200 x 300, which is no multiple of the block size."""
    return np.array(Image.open(PHOTOGRAPH).reduce(2))
