import io

import numpy as np
import pytest
import torch
from PIL import Image
from sample_data import write_image

from semodem.io.pictures import as_batch, conform
from semodem.support.errors import SemodemError

pytestmark = pytest.mark.filterwarnings("ignore::semodem.support.errors.SemodemNotice")

COLOUR = np.random.default_rng(0).integers(256, size=(3, 12, 10, 3), dtype=np.uint8)
GREY = COLOUR[..., :1]
SPELLINGS = {
    "as is": lambda batch: batch,
    "floats": lambda batch: batch / 255,
    "half floats": lambda batch: (batch / 255).astype(np.float16),
    "whole floats": lambda batch: batch.astype(np.float32),
    "int64": lambda batch: batch.astype(np.int64),
    "uint16": lambda batch: batch.astype(np.uint16) * 257,
    "channels first": lambda batch: batch.transpose(0, 3, 1, 2),
    "opaque alpha": lambda batch: np.concatenate([batch, np.full_like(batch[..., :1], 255)], axis=3),
    "list": list,
    "nested lists": lambda batch: batch.tolist(),
    "Pillow": lambda batch: [Image.fromarray(image.squeeze()) for image in batch],
    "tensor": lambda batch: (torch.tensor(batch).permute(0, 3, 1, 2) / 255).requires_grad_(),
    "tensors": lambda batch: tuple(torch.tensor(batch).permute(0, 3, 1, 2)),
}


@pytest.mark.parametrize("batch", [COLOUR, GREY], ids=["colour", "grey"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_batch(batch, spelling, notices):
    result = as_batch(SPELLINGS[spelling](batch), batch.shape[1:])
    assert result.dtype == np.uint8
    assert result.flags.c_contiguous
    assert np.array_equal(result, batch)
    assert not notices()


def test_one_image_without_a_batch_axis():
    for image in (COLOUR[0], COLOUR[0].transpose(2, 0, 1), Image.fromarray(COLOUR[0])):
        assert np.array_equal(as_batch(image, (12, 10, 3)), COLOUR[:1])
        assert np.array_equal(as_batch(image, (32, 32, 3), any_size=True), COLOUR[:1])
    for image in (GREY[0], GREY[0, ..., 0], GREY[:1, ..., 0]):
        assert np.array_equal(as_batch(image, (12, 10, 1)), GREY[:1])


def test_the_model_settles_three_planes():
    planes = GREY[..., 0]
    assert as_batch(planes, (12, 10, 1)).shape == (3, 12, 10, 1)
    assert as_batch(planes, (12, 10, 3)).shape == (1, 12, 10, 3)
    assert as_batch([planes], (28, 28, 1)).shape == (1, 28, 28, 1)
    with pytest.raises(SemodemError, match="could be 3 grey images or one with its channels first"):
        as_batch(planes, (28, 28, 1))


def test_bfloat16_and_booleans():
    halved = torch.tensor(COLOUR / 255).bfloat16()
    assert np.abs(as_batch(halved, (12, 10, 3)).astype(int) - COLOUR).max() <= 1
    assert np.array_equal(as_batch(GREY > 99, (12, 10, 1)), (GREY > 99) * 255)


def test_files_pillow_and_arrays_are_converted_alike(tmp_path, notices):
    path = write_image(tmp_path / "photos" / "a.png", COLOUR[0])
    batch = as_batch([path, str(path), path.parent, Image.fromarray(COLOUR[0]), COLOUR[0]], (8, 8, 1))
    assert np.array_equal(batch, [conform(COLOUR[0], (8, 8, 1))] * 5)
    assert len(notices()) == 1


def test_any_size_converts_only_the_colour_mode():
    assert np.array_equal(as_batch(GREY, (32, 32, 3), any_size=True), GREY.repeat(3, axis=3))
    with pytest.raises(SemodemError, match="differ in size"):
        as_batch([COLOUR[0], COLOUR[1, :8]], (32, 32, 3), any_size=True)


@pytest.mark.parametrize(
    ("images", "cause"),
    [
        (np.zeros(784), "not an image or a batch"),
        (np.zeros((1, 2, 28, 28, 1)), "not an image or a batch"),
        (np.zeros((5, 784)), "flattened"),
        (np.zeros((0, 28, 28)), "empty"),
        ([], "empty"),
        (np.zeros((2, 28, 28, 5)), "channels"),
        (np.zeros((2, 5, 28, 28)), "channels"),
        (np.zeros((28, 28, 5)), "channels"),
        (np.zeros((64, 48, 5)), "channels"),
        (np.full((2, 28, 28), np.nan), "NaN"),
        (np.full((2, 28, 28), -0.4), "from -0.4 to -0.4"),
        (np.full((2, 28, 28), 2.5), "scale is unclear"),
        (np.full((2, 28, 28), 300), "scale is unclear"),
        (np.full((2, 28, 28), 200, np.uint16), "scale is unclear"),
        (np.zeros((2, 28, 28), complex), "complex"),
        (np.broadcast_to(np.float32(0), (1, 9000, 9000, 3)), "over the limit"),
        ([[1, 2], [3]], "unequal length"),
        (None, "NoneType is not an image"),
        ("absent.png", "No such file"),
    ],
)
def test_what_is_no_batch_is_refused(images, cause):
    with pytest.raises(SemodemError, match=cause):
        as_batch(images, (28, 28, 1))


def test_a_truncated_pillow_image_is_refused(tmp_path):
    path = write_image(tmp_path / "a.png", COLOUR[0])
    path.write_bytes(path.read_bytes()[:200])
    with Image.open(path) as image, pytest.raises(SemodemError, match=r"a\.png is damaged"):
        as_batch(image, (28, 28, 1))
    in_memory = io.BytesIO(path.read_bytes())
    with Image.open(in_memory) as image, pytest.raises(SemodemError, match="cannot be decoded"):
        as_batch(image, (12, 10, 3))
