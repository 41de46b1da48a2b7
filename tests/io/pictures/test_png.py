import io

import numpy as np
import pytest
from PIL import Image

from semodem.io.pictures.png import small_png


@pytest.mark.parametrize("shape", [(1, 1), (28, 28), (5, 31, 3), (3900, 1)])
def test_pillow_reads_the_same_pixels(shape):
    pixels = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    Image.open(io.BytesIO(small_png(pixels))).verify()
    np.testing.assert_array_equal(np.array(Image.open(io.BytesIO(small_png(pixels)))), pixels)
