"""Whatever happens to a file, reading it gives well-formed images or a SemodemError.

For a long run: SEMODEM_FUZZ_ROUNDS=2500 pytest tests/research/data/test_mutated_files.py
"""

import itertools
import os
import pickle
import pickletools
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from sample_data import make_images, write_idx_set, write_image

from semodem.io.pictures import as_batch, read_image
from semodem.io.pictures.formats.colour import cicp_profile
from semodem.research.data import open_dataset
from semodem.research.data.standard.cifar10 import CIFAR10
from semodem.support.errors import SemodemError

pytestmark = pytest.mark.filterwarnings("ignore::semodem.support.errors.SemodemNotice")

ROUNDS = int(os.environ.get("SEMODEM_FUZZ_ROUNDS", "40"))
IMAGE = make_images(1, (12, 9, 3))[0][0]
SPLICES = [
    b"\xff" * 4,
    b"\xff" * 7 + b"\x7f",
    bytes(4),
    *(op.code.encode("latin-1") for op in pickletools.opcodes),
]


def mutate(content, rng):
    """One to three changes, most of them near either end, where the structure is."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        depth = int(rng.integers(min(len(content), rng.choice([20, 250, 10**6])) + 1))
        at = depth if rng.random() < 0.7 else len(content) - depth
        splice = SPLICES[rng.integers(3 if rng.random() < 0.3 else len(SPLICES))]
        match rng.integers(8):
            case 0:
                del content[at:]
            case 1:
                del content[at : at + rng.integers(1, 9)]
            case 2:
                content[at:at] = splice
            case 3 | 4:
                content[at : at + len(splice)] = splice
            case _:
                content[at : at + 1] = rng.bytes(1)
    return bytes(content)


def fuzz(path, check):
    whole = path.read_bytes()
    check()
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(ROUNDS):
        path.write_bytes(mutate(whole, rng))
        try:
            check()
        except SemodemError as error:
            refused += 1
            message = str(error)
        else:
            continue
        assert not any(char in message for char in "\x1b\n\0")
    assert refused


def check_image(image):
    assert image.dtype == np.uint8
    assert image.ndim == 3
    assert image.size
    assert image.shape[2] in (1, 3)


def check_dataset(path):
    dataset = open_dataset(path)
    assert dataset.test.read(np.arange(len(dataset.test))).shape[1:] == dataset.test.shape
    check_image(dataset.test.read([0])[0])
    assert set(dataset.test.labels) <= set(range(len(dataset.classes)))


@pytest.mark.parametrize("name", ["images-idx3-ubyte", "labels-idx1-ubyte", "images-idx3-ubyte.gz"])
def test_idx(tmp_path, name):
    folder = write_idx_set(tmp_path / "set", 0, 3, gzipped=name.endswith(".gz"))
    fuzz(folder / f"t10k-{name}", lambda: check_dataset(folder))


def test_cifar_binary(tmp_path):
    (tmp_path / "test.bin").write_bytes(bytes(3074))
    fuzz(tmp_path / "test.bin", lambda: check_dataset(tmp_path))


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_cifar_pickle(tmp_path, protocol):
    batch = {b"labels": [3, 4], b"data": np.ones((2, 3072), np.uint8), b"filenames": ["a", "b"]}
    (tmp_path / "test_batch").write_bytes(pickle.dumps(batch, protocol))
    fuzz(tmp_path / "test_batch", lambda: check_dataset(tmp_path))


@pytest.mark.parametrize("protocol", [2, 4, 5])
def test_pickles_with_whole_steps_dropped_repeated_and_moved(tmp_path, protocol):
    """Such files get past the syntax, which byte changes seldom do, and reach the unpickler."""
    whole = pickle.dumps({b"labels": [3], b"data": np.ones((1, 3072), np.uint8)}, protocol)
    starts = [position for _, _, position in pickletools.genops(whole)]
    steps = [whole[start:end] for start, end in itertools.pairwise([*starts, len(whole)])]
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(5 * ROUNDS):
        changed = list(steps)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(1, len(changed))
            changed[at : at + rng.integers(2)] = [steps[rng.integers(len(steps))]] * rng.integers(3)
        (tmp_path / "test_batch").write_bytes(b"".join(changed))
        try:
            check_image(CIFAR10.loaders(tmp_path)["test"]().read([0])[0])
        except SemodemError:
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_archives(tmp_path, kind):
    write_idx_set(tmp_path / "set", 0, 2, gzipped=False)
    archive = Path(shutil.make_archive(tmp_path / "packed", kind, tmp_path, "set"))

    def check():
        shutil.rmtree(tmp_path / "cache", ignore_errors=True)
        check_dataset(archive)

    fuzz(archive, check)
    assert {path.name for path in tmp_path.iterdir()} <= {"set", "cache", archive.name}


@pytest.mark.parametrize("suffix", ["png", "jpg", "gif", "bmp", "tiff", "webp", "ppm", "avif"])
def test_images(tmp_path, suffix):
    path = write_image(tmp_path / f"a.{suffix}", IMAGE)
    fuzz(path, lambda: check_image(read_image(path)))


@pytest.mark.parametrize("photometric", ["rgb", "ycbcr", "cielab"])
def test_tiff_with_tiles_planes_and_a_profile(tmp_path, photometric):
    planes, path = np.moveaxis(IMAGE, -1, 0) * np.uint16(257), tmp_path / "a.tif"
    layout = {"planarconfig": "separate", "tile": (16, 16), "compression": "lzw"}
    tifffile.imwrite(path, planes, photometric=photometric, iccprofile=cicp_profile(12, 4, ""), **layout)
    fuzz(path, lambda: check_image(read_image(path)))


def test_arrays_of_any_shape_and_kind():
    rng = np.random.default_rng(0)
    accepted = 0
    for _ in range(5 * ROUNDS):
        values = rng.random(rng.choice([0, 1, 2, 3, 4, 5, 8, 9], size=rng.integers(6)))
        values = np.asarray(values * rng.choice([1, 255])).astype(
            rng.choice(["u1", ">u2", "i4", "f2", "f8", "?"])
        )
        shape, any_size = (8, 9, int(rng.choice([1, 3]))), rng.random() < 0.5
        try:
            batch = as_batch(values, shape, any_size)
        except SemodemError:
            continue
        accepted += 1
        check_image(batch[0])
        assert batch.shape[3] == shape[2] if any_size else batch.shape[1:] == shape
    assert accepted
