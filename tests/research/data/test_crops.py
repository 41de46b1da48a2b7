import numpy as np
import pytest
from sample_data import write_image

from semodem import SemodemError
from semodem.research.data import open_dataset
from semodem.research.data.crops import cut_crops
from semodem.research.recipes import read_recipe


def pictures(folder, *arrays):
    for index, pixels in enumerate(arrays):
        write_image(folder / f"{index}.png", pixels)
    return open_dataset(folder, shape=(32, 32, 3)).everything


def noise(height, width):
    return np.random.default_rng(height).integers(256, size=(height, width, 3), dtype=np.uint8)


def test_a_small_picture_is_cut_at_its_own_scale(tmp_path):
    pixels = noise(64, 70)
    crops = cut_crops(pictures(tmp_path, pixels, noise(20, 200)), drawn_share=0, seed=0)
    expected = [pixels[top : top + 32, left : left + 32] for top in (0, 32) for left in (3, 35)]
    np.testing.assert_array_equal(crops.read(range(len(crops))), expected)


def test_a_large_picture_is_shrunk_by_two_or_more(tmp_path):
    # At 1/2 it holds 3 x 10 crops, and at 1/3.2 it holds 1 x 6.
    assert len(cut_crops(pictures(tmp_path, noise(192, 640)), drawn_share=0, seed=0)) == 36


def test_drawn_crops_are_added_and_repeat(tmp_path):
    images = pictures(tmp_path, noise(128, 128))
    first, second = (cut_crops(images, drawn_share=0.5, seed=3).read(range(24)) for _ in range(2))
    np.testing.assert_array_equal(first, second)
    assert len({crop.tobytes() for crop in first}) > 21


def test_flat_pictures_are_refused(tmp_path):
    with pytest.raises(SemodemError, match="0 crops of 32 x 32 with any detail"):
        cut_crops(pictures(tmp_path, np.zeros((64, 64, 3), np.uint8)), drawn_share=0, seed=0)


@pytest.mark.parametrize(("key", "value"), [("data.crops", True), ("data.drawn", 0.1)])
def test_a_classifier_takes_no_crops(key, value):
    with pytest.raises(SemodemError, match=key):
        read_recipe("mnist-paper", {key: value})
