import gzip
import pickle
import shutil
import struct
import tracemalloc

import numpy as np
import pytest
from sample_data import idx_bytes, make_images, write_cifar10, write_cifar100, write_idx_set, write_image

from semodem.research.data import fashion_sample, open_dataset
from semodem.research.data.standard.cifar100 import SUPERCLASS_OF
from semodem.support.errors import SemodemError

FIRST_TEST_LABELS = {"mnist": [7, 2, 1, 0, 4, 1, 4, 9, 5, 9], "fashion-mnist": [9, 2, 1, 1, 6, 1, 4, 6, 5, 7]}


def write_genuine(folder, name):
    write_idx_set(folder, train=10, test=10)
    (folder / "t10k-labels-idx1-ubyte.gz").write_bytes(gzip.compress(idx_bytes(FIRST_TEST_LABELS[name])))
    return folder


def assert_holds(images, pixels, labels):
    assert np.array_equal(images.read(np.arange(len(images))), pixels)
    assert np.array_equal(images.labels, labels)
    assert (images.shape, images.labels.dtype) == (pixels.shape[1:], np.int64)


@pytest.mark.parametrize("gzipped", [True, False])
def test_idx_files(tmp_path, gzipped):
    dataset = open_dataset(write_idx_set(tmp_path / "glyphs", 30, 20, gzipped=gzipped))
    assert (dataset.name, len(dataset.classes), dataset.has_split) == ("glyphs", 10, True)
    assert_holds(dataset.train, *make_images(30))
    assert_holds(dataset.test, *make_images(20, seed=1))


@pytest.mark.parametrize("layout", ["binary", "python"])
@pytest.mark.parametrize(
    ("write", "name", "classes"), [(write_cifar10, "cifar10", 10), (write_cifar100, "cifar100", 20)]
)
def test_cifar_layouts(tmp_path, write, name, classes, layout):
    write(tmp_path / "set" / "batches", 25, 21, layout=layout)
    dataset = open_dataset(tmp_path / "set", "mnist")
    assert (dataset.name, len(dataset.classes)) == (name, classes)
    assert_holds(dataset.train, *make_images(25, (32, 32, 3), classes))
    assert_holds(dataset.test, *make_images(21, (32, 32, 3), classes, seed=1))


def test_a_cifar_record_is_a_label_and_three_planes_row_by_row(tmp_path):
    record = bytearray(3073)
    record[0], record[1 + 1024 + 2 * 32 + 5] = 8, 200
    (tmp_path / "test_batch.bin").write_bytes(record)
    dataset = open_dataset(tmp_path)
    assert np.argwhere(dataset.test.read([0])).tolist() == [[0, 2, 5, 1]]
    assert dataset.classes[dataset.test.labels[0]] == "ship"


def test_a_tree_of_cifar100_classes_gets_superclasses(tmp_path):
    for name in SUPERCLASS_OF:
        write_image(tmp_path / "tree" / "test" / name / "a.png", np.zeros((32, 32, 3), np.uint8))
    dataset = open_dataset(tmp_path / "tree")
    assert dataset.name == "cifar100"
    assert np.bincount(dataset.test.labels).tolist() == [5] * 20
    # The official coarse labels of apple, aquarium_fish, baby, bear and beaver.
    assert dataset.test.labels[:5].tolist() == [4, 1, 14, 8, 0]
    shutil.rmtree(tmp_path / "tree" / "test" / "worm")
    assert len(open_dataset(tmp_path / "tree").classes) == 99


def test_content_tells_mnist_from_fashion_before_any_name(tmp_path):
    assert open_dataset(write_genuine(tmp_path / "mnist", "fashion-mnist"), "mnist").name == "fashion-mnist"
    assert open_dataset(write_genuine(tmp_path / "a", "mnist"), "fashion-mnist").name == "mnist"
    assert open_dataset(write_idx_set(tmp_path / "b", 10, 10), "fashion-mnist").classes[9] == "Ankle boot"


def test_a_standard_set_that_lies_too_deep_is_named_in_the_error(tmp_path):
    write_cifar10(tmp_path / "all" / "downloads" / "cifar-10-batches-bin", 13, 1)
    with pytest.raises(SemodemError, match="cifar10 is neither in it nor one level below"):
        open_dataset(tmp_path / "all", "cifar10")
    assert len(open_dataset(tmp_path / "all" / "downloads", "cifar10").train) == 13


def test_a_name_picks_one_of_several_sets(tmp_path):
    root = tmp_path / "all"
    write_idx_set(root / "MNIST" / "raw", 11, 10)
    write_idx_set(root / "FashionMNIST" / "raw", 12, 10)
    write_cifar10(root / "cifar10" / "cifar-10-batches-bin", 13, 1)
    sizes = [len(open_dataset(root, name).train) for name in ("mnist", "fashion-mnist", "cifar10")]
    assert sizes == [11, 12, 13]
    with pytest.raises(SemodemError, match=r"several data sets\. Name one of them: .*FashionMNIST"):
        open_dataset(root)
    with pytest.raises(SemodemError, match="but not cifar100"):
        open_dataset(root, "cifar100")


def test_the_usual_places_in_their_order(tmp_path, monkeypatch):
    write_idx_set(tmp_path / "data" / "KMNIST" / "raw", 10, 10)
    monkeypatch.setenv("SEMODEM_DATA", str(tmp_path / "chosen"))
    for place in ("debian/fashion-mnist", "data/FashionMNIST/raw", "cache/fashion-mnist", "chosen/any"):
        folder = write_genuine(tmp_path / place, "fashion-mnist")
        assert open_dataset(None, "fashion-mnist").folder.resolve() == folder.resolve()


def test_wrong_names():
    with pytest.raises(SemodemError, match="Did you mean 'cifar10'"):
        open_dataset(None, "cifar-10")
    with pytest.raises(SemodemError, match="--data"):
        open_dataset(None)


def test_a_split_is_read_only_when_asked_for(tmp_path):
    write_idx_set(tmp_path / "a", 10, 10)
    (tmp_path / "a" / "train-images-idx3-ubyte.gz").write_bytes(b"broken")
    dataset = open_dataset(tmp_path / "a")
    assert dataset.test is dataset.test
    with pytest.raises(SemodemError, match=r"train-images-idx3-ubyte\.gz is damaged"):
        _ = dataset.train
    with pytest.raises(SemodemError, match="has no test split"):
        _ = open_dataset(write_idx_set(tmp_path / "b", 10, 0)).test


def test_a_standard_set_in_another_shape(tmp_path, notices):
    images = open_dataset(write_idx_set(tmp_path / "a", 10, 10), shape=(28, 28, 3)).train
    pixels, labels = make_images(10)
    assert_holds(images, pixels.repeat(3, axis=3), labels)
    assert len(notices()) == 1


IMAGES, LABELS = "t10k-images-idx3-ubyte", "t10k-labels-idx1-ubyte"
PIXELS = idx_bytes(np.zeros((10, 28, 28)))
BAD_FILES = [
    (IMAGES, PIXELS[:-1], "fewer values"),
    (IMAGES, PIXELS + b"x", "more values"),
    (IMAGES, gzip.compress(PIXELS)[:-9], "damaged"),
    (IMAGES, b"<html>Not found</html>", "does not start as an IDX file"),
    (IMAGES, b"", "does not start as an IDX file"),
    (IMAGES, struct.pack(">4I", 0x803, 2**31, 28, 28), "the limits are"),
    (IMAGES, None, "lacks t10k-images"),
    (LABELS, idx_bytes([1] * 9), "9 labels for 10 images"),
    (LABELS, idx_bytes([10] * 10), "the label 10"),
    ("test_batch.bin", bytes(3000), "not a whole number"),
    ("test_batch.bin", b"", "not a whole number"),
    ("test_batch.bin", bytes(3073) + b"\x0a" * 3073, "labels outside 0 to 9"),
    ("test_batch", pickle.dumps({"data": np.zeros((1, 3072), np.int8), "labels": [0]}), "no 32 x 32"),
    ("test_batch", pickle.dumps({"data": np.zeros((2, 3072), np.uint8), "labels": [0]}), "no 32 x 32"),
    ("test_batch", pickle.dumps([1, 2]), "no 32 x 32"),
]


@pytest.mark.parametrize(("name", "content", "cause"), BAD_FILES, ids=[row[2] for row in BAD_FILES])
def test_bad_files_are_named(tmp_path, name, content, cause):
    if name in (IMAGES, LABELS):
        write_idx_set(tmp_path, 0, 10, gzipped=False)
    if content is None:
        (tmp_path / name).unlink()
    else:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(SemodemError, match=cause):
        _ = open_dataset(tmp_path, "mnist").test


def test_a_missing_batch_is_not_passed_over(tmp_path):
    (write_cifar10(tmp_path, 5, 1) / "data_batch_3.bin").unlink()
    with pytest.raises(SemodemError, match="lacks the batch data_batch_3"):
        _ = open_dataset(tmp_path).train


def test_the_shipped_sample():
    sample = fashion_sample()
    assert (len(sample.test), sample.test.shape) == (1000, (28, 28, 1))
    assert sample.test.labels[:10].tolist() == FIRST_TEST_LABELS["fashion-mnist"]
    assert sample.test.read(np.arange(1000)).mean() / 255 == pytest.approx(0.286, abs=0.01)
    assert sum(path.stat().st_size for path in sample.folder.iterdir()) < 600_000
    assert "Zalando SE" in (sample.folder / "NOTICE").read_text()


def test_a_large_idx_file_is_read_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("semodem.research.data.idx.MAX_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr("semodem.research.data.idx._CHUNK_BYTES", 10_000)
    folder = write_idx_set(tmp_path, train=3000)
    tracemalloc.start()
    images = open_dataset(folder, "mnist").train
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * 784 / 4
    np.testing.assert_array_equal(images.read([2999, 0, 7]), make_images(3000)[0][[2999, 0, 7]])
