import shutil
import tracemalloc

import numpy as np
import pytest
from sample_data import make_images, write_image, write_image_folder

from semodem.io.pictures import find_images
from semodem.research.data import folder_images, folders, open_dataset
from semodem.support.errors import SemodemError

SHAPE = (16, 16, 3)
IMAGE = make_images(1, SHAPE)[0][0]


def contents(images):
    """The (label, pixels) pairs, in no particular order."""
    labels = [None] * len(images) if images.labels is None else images.labels.tolist()
    return set(zip(labels, map(bytes, images.read(np.arange(len(images)))), strict=True))


def written(count, seed=0):
    images, labels = make_images(count, SHAPE, classes=3, seed=seed)
    return set(zip(labels.tolist(), map(bytes, images), strict=True))


def litter(root):
    for folder in [root, *(path for path in root.rglob("*") if path.is_dir())]:
        for name in (".DS_Store", "._0000.png", "Thumbs.db", "notes.txt", "test", "empty"):
            if not (folder / name).exists():
                (folder / name).write_bytes(b"" if name == "empty" else b"BMW and P6 are no images")
        for name in ("__MACOSX/a.png", ".ipynb_checkpoints/a.png"):
            write_image(folder / name, IMAGE)
        (folder / "unused").mkdir()


@pytest.mark.parametrize("test_name", ["test", "val", "Validation"])
def test_a_littered_split_folder_one_level_down_reads_like_a_clean_one(tmp_path, test_name, notices):
    root = write_image_folder(tmp_path / "pets" / "pets-v2", train=9, test=6)
    (root / "test").rename(root / test_name)
    litter(tmp_path / "pets")
    dataset = open_dataset(tmp_path / "pets")
    assert (dataset.name, dataset.classes, dataset.has_split) == ("pets", ("cat", "dog", "owl"), True)
    assert contents(dataset.train) == written(9)
    assert contents(dataset.test) == written(6, seed=1)
    assert not notices()


def test_without_a_split_a_fifth_of_each_class_is_for_testing(tmp_path):
    dataset = open_dataset(write_image_folder(tmp_path / "pets", train=30))
    assert not dataset.has_split
    assert np.bincount(dataset.test.labels).tolist() == [2, 2, 2]
    assert len(dataset.train) == 24
    assert contents(dataset.train) | contents(dataset.test) == contents(dataset.everything) == written(30)


def test_without_class_folders_there_are_no_labels(tmp_path):
    flat = open_dataset(write_image_folder(tmp_path / "flat", train=10, classes=()))
    split = open_dataset(write_image_folder(tmp_path / "split", train=4, test=3, classes=()))
    assert (flat.classes, flat.train.labels, len(flat.train), len(flat.test)) == ((), None, 8, 2)
    assert (split.classes, split.test.labels, len(split.train), len(split.test)) == ((), None, 4, 3)


def test_a_class_missing_from_one_split_shifts_no_label(tmp_path, notices):
    root = write_image_folder(tmp_path / "pets", train=6, test=6)
    shutil.rmtree(root / "test" / "cat")
    shutil.rmtree(root / "train" / "dog")
    dataset = open_dataset(root)
    assert contents(dataset.train) == {pair for pair in written(6) if pair[0] != 1}
    assert contents(dataset.test) == {pair for pair in written(6, seed=1) if pair[0] != 0}
    assert notices() == ["These classes have no training images: dog."]


def test_unequal_classes_odd_names_and_wrong_extensions(tmp_path):
    names = ["猫 1/a.PNG", "猫 1/b.jpg", "猫 1/deeper/a.PNG", "猫 1/no extension", "cafe\u0301/a.PNG"]
    for name in names:
        write_image(tmp_path / "set" / name, IMAGE, format="PNG")
    dataset = open_dataset(tmp_path / "set")
    assert dataset.classes == ("caf\xe9", "猫 1")
    assert (dataset.train.labels.tolist(), dataset.test.labels.tolist()) == ([0, 1, 1, 1], [1])


def test_train_can_be_a_class(tmp_path):
    dataset = open_dataset(write_image_folder(tmp_path / "set", train=6, classes=("bus", "car", "train")))
    assert dataset.classes == ("bus", "car", "train")


def test_one_split_alone(tmp_path):
    for split in ("train", "test"):
        write_image_folder(tmp_path / f"only-{split}" / split, train=15)
    assert len(open_dataset(tmp_path / "only-train").test) == 3
    assert len(open_dataset(tmp_path / "only-test").test) == 15
    with pytest.raises(SemodemError, match="has no train split"):
        _ = open_dataset(tmp_path / "only-test").train


def test_a_labelled_val_beats_an_unlabelled_test(tmp_path):
    write_image_folder(tmp_path / "set" / "train", train=6)
    write_image_folder(tmp_path / "set" / "val", train=3)
    write_image_folder(tmp_path / "set" / "test", train=5, classes=())
    assert open_dataset(tmp_path / "set").test.labels.tolist() == [0, 1, 2]


def test_a_preview_beside_the_classes_is_skipped_with_a_notice(tmp_path, notices):
    write_image_folder(tmp_path / "set" / "pets", train=6)
    write_image(tmp_path / "set" / "preview.png", IMAGE[:5])
    write_image(tmp_path / "set" / "pets" / "preview.png", IMAGE[:5])
    assert contents(open_dataset(tmp_path / "set").everything) == written(6)
    assert [text.endswith("are skipped (1).") for text in notices()] == [True, True]


def test_links_are_followed_but_not_in_circles(tmp_path):
    root = write_image_folder(tmp_path / "set", train=6)
    (root / "owl").rename(tmp_path / "elsewhere")
    (root / "owl").symlink_to(tmp_path / "elsewhere")
    (root / "cat" / "up").symlink_to(root)
    (root / "self").symlink_to(root)
    assert contents(open_dataset(root).everything) == written(6)


def test_mixed_sizes_need_a_shape(tmp_path, notices):
    root = write_image_folder(tmp_path / "set", train=6)
    write_image(root / "cat" / "0000.png", IMAGE[..., :1])
    assert open_dataset(root).everything.shape == SHAPE
    write_image(root / "dog" / "wide.png", IMAGE[:9])
    with pytest.raises(SemodemError, match=r"wide.png is 16 x 9.*data\.shape"):
        open_dataset(root)
    assert open_dataset(root, shape=(8, 6, 1)).everything.read(np.arange(7)).shape == (7, 8, 6, 1)
    assert len(notices()) == 1


def test_bad_folders_are_refused(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    litter(tmp_path / "empty")
    with pytest.raises(SemodemError, match="empty holds no images"):
        open_dataset(tmp_path / "empty")
    with pytest.raises(SemodemError, match="absent: No such file"):
        open_dataset(tmp_path / "absent")
    with pytest.raises(SemodemError, match="neither a folder nor"):
        open_dataset(write_image(tmp_path / "one" / "a.png", IMAGE))
    with pytest.raises(SemodemError, match="too few images"):
        _ = open_dataset(tmp_path / "one").test
    with pytest.raises(SemodemError, match="1 or 3 channels"):
        open_dataset(tmp_path / "one", shape=(8, 8, 2))
    with pytest.raises(SemodemError, match="over the limit"):
        open_dataset(tmp_path / "one", shape=(99_999, 8, 3))
    (tmp_path / "one" / "dead.png").symlink_to(tmp_path / "absent")
    with pytest.raises(SemodemError, match=r"dead\.png: No such file"):
        open_dataset(tmp_path / "one")
    monkeypatch.setattr(folders, "MAX_CLASSES", 2)
    with pytest.raises(SemodemError, match="3 class folders, over the limit of 2"):
        open_dataset(write_image_folder(tmp_path / "pets", train=3))


def test_a_small_folder_is_decoded_once(tmp_path):
    images = open_dataset(write_image_folder(tmp_path / "set", train=9)).everything
    images.read(np.arange(9))[:] = 0
    shutil.rmtree(tmp_path / "set")
    assert contents(images) == written(9)


def test_a_folder_larger_than_the_cache_streams_in_flat_memory(tmp_path, monkeypatch):
    image_bytes = 128 * 128 * 3
    monkeypatch.setattr(folder_images, "CACHE_BYTES", 5 * image_bytes)
    for value in range(200):
        write_image(tmp_path / "set" / f"{value:03}.bmp", np.full((128, 128, 3), value, np.uint8))
    dataset = open_dataset(tmp_path / "set")
    tracemalloc.start()
    try:
        for batch in np.random.default_rng(0).permutation(400).reshape(-1, 4) % 200:
            assert dataset.everything.read(batch)[:, 99, 99, 0].tolist() == batch.tolist()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30 * image_bytes


def test_find_images_sorts_folders_and_keeps_the_order_of_its_arguments(tmp_path):
    paths = [write_image(tmp_path / "in" / name, IMAGE) for name in ("a/x.png", "b.JPG", "c/x.png")]
    litter(tmp_path / "in")
    assert find_images([tmp_path / "in"]) == paths
    assert find_images([paths[2], tmp_path / "in" / "Thumbs.db", paths[0].parent]) == [paths[2], paths[0]]
    with pytest.raises(SemodemError, match="unused holds no images"):
        find_images([paths[0], tmp_path / "in" / "unused"])
