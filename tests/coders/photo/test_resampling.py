import numpy as np
import pytest

from semodem.coders.photo.resampling import shrink_for_enlarging


@pytest.mark.parametrize("colours", [1, 3])
def test_a_camera_picture_shrinks_to_the_same_waves_as_a_small_one_would(colours):
    def waves(height, width):
        y, x = (np.arange(height)[:, None] + 0.5) / height, (np.arange(width) + 0.5) / width
        return np.dstack(
            [128 + 90 * np.cos(2 * np.pi * (20 + 9 * c) * x) * np.cos(30 * np.pi * y) for c in range(colours)]
        )

    small = shrink_for_enlarging(waves(1300, 1700).round().astype(np.uint8), (260, 340))
    assert np.abs(small - waves(260, 340))[4:-4, 4:-4].max() < 1.5
