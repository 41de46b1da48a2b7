import io

import numpy as np
import pytest
from PIL import Image

from semodem.codecs.av1 import Av1Frame, decode_frame, encode_frame
from semodem.codecs.colour import LUMA_MIXES, choose_luma_mix, for_encoder, planes_to_rgb


def texture(height, width):
    coarse = np.random.default_rng(0).integers(70, 190, (height // 4 + 1, width // 4 + 1, 3), np.uint8)
    return np.array(Image.fromarray(coarse).resize((width, height), Image.Resampling.BICUBIC))


@pytest.mark.parametrize(("size", "speed"), [((1, 1), 6), ((37, 70), 6), ((130, 9), 3), ((64, 64), 1)])
def test_our_wrapper_gives_the_picture_that_pillows_own_file_does(size, speed):
    pixels, file = texture(*size), io.BytesIO()
    tuning = {"tune": "psnr", "enable-cdef": "1", "end-usage": "q", "cq-level": "30"}
    Image.fromarray(pixels).save(
        file, "AVIF", speed=speed, subsampling="4:4:4", max_threads=1, advanced=tuning
    )
    planes = decode_frame(encode_frame(pixels, 30, speed), *size)
    assert np.abs(planes_to_rgb(planes, mix=0) - np.array(Image.open(file))).max() < 1.5


def test_the_planes_are_those_of_bt601():
    pixels = np.full((16, 16, 3), (200, 40, 90), np.uint8)
    planes = decode_frame(encode_frame(pixels, 1, 6), 16, 16)
    np.testing.assert_allclose(planes, np.array(Image.fromarray(pixels).convert("YCbCr")), atol=1)


def test_a_coarser_quantiser_gives_a_shorter_frame():
    lengths = [len(encode_frame(texture(64, 64), level, 6).body) for level in (1, 20, 40, 63)]
    assert lengths == sorted(set(lengths), reverse=True)


def test_any_bytes_give_planes_of_the_right_size_or_none():
    random = np.random.default_rng(0)
    for _ in range(60):
        frame = Av1Frame(int(random.integers(64)), random.bytes(int(random.integers(1, 200))))
        planes = decode_frame(frame, 24, 40)
        assert planes is None or planes.shape == (24, 40, 3)


@pytest.mark.parametrize("mix", range(LUMA_MIXES))
def test_each_luma_mix_is_undone(mix):
    pixels = texture(32, 32)
    planes = np.array(Image.fromarray(for_encoder(pixels, mix)).convert("YCbCr"))
    assert np.abs(planes_to_rgb(planes, mix) - pixels).max() < 3.5


def test_saturated_colours_keep_bt601():
    assert choose_luma_mix(texture(32, 32), step=5) == LUMA_MIXES - 1
    assert choose_luma_mix(np.full((8, 8, 3), (255, 0, 255), np.uint8), step=5) == 0
