"""`eval` scores no image that the model was trained on."""

import shutil

import pytest
from PIL import Image
from sample_data import make_images
from tiny import SMALL_PAPER

from semodem.models.files import read_description, read_weights, write_model
from semodem.research.data import open_dataset
from semodem.research.recipes import read_recipe
from semodem.research.training import train

SHAPE = (12, 12, 1)


def write_images(folder, count, seed):
    for index, (pixels, label) in enumerate(
        zip(*make_images(count, SHAPE, classes=2, seed=seed), strict=True)
    ):
        (folder / str(label)).mkdir(parents=True, exist_ok=True)
        Image.fromarray(pixels.squeeze()).save(folder / str(label) / f"{seed}-{index}.png")
    return folder


def trained(folder, out, **settings):
    overrides = (
        SMALL_PAPER | {"training.epochs": 1} | {f"training.{key}": value for key, value in settings.items()}
    )
    train(read_recipe("mnist-paper", overrides), open_dataset(folder), out)
    return out


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Training takes 40 of its 50 images."""
    return write_images(tmp_path_factory.mktemp("pets"), 50, seed=0)


@pytest.fixture(scope="module")
def model(folder, tmp_path_factory):
    return trained(folder, tmp_path_factory.mktemp("model") / "model.safetensors")


@pytest.fixture
def old_model(model, tmp_path):
    format_1 = read_description(model).model_copy(
        update={"format": 1, "image_hashes": "", "knows_its_images": False}
    )
    write_model(tmp_path / "old.safetensors", format_1, read_weights(model))
    return tmp_path / "old.safetensors"


@pytest.fixture
def scored(cli):
    def scored(model, data):
        outcome = cli("eval", model, "--data", data, "--snr=10", "--json")
        return outcome.json()["points"][0]["images"], outcome.err

    return scored


def test_copies_of_the_training_folder_give_its_held_out_images(model, folder, scored, tmp_path):
    renamed = shutil.copytree(folder, tmp_path / "renamed")
    for path in list(renamed.glob("*/*.png")):
        Image.open(path).save(path.with_name(f"{path.stem[::-1]}.bmp"))
        path.unlink()
    for data in (folder, renamed, shutil.make_archive(tmp_path / "zipped", "zip", folder)):
        count, said = scored(model, data)
        assert count == 10
        assert "40 of the 50 images are left out" in said


def test_added_images_are_scored_and_bring_no_training_image_along(model, folder, scored, tmp_path):
    assert scored(model, write_images(shutil.copytree(folder, tmp_path / folder.name), 3, seed=1))[0] == 13
    count, said = scored(model, write_images(tmp_path / "new", 8, seed=2))
    assert (count, "left out" in said) == (8, False)


def test_a_test_folder_of_training_images_is_refused(folder, cli, tmp_path):
    for split in ("train", "test"):
        shutil.copytree(folder, tmp_path / "leaky" / split)
    outcome = cli("eval", trained(tmp_path / "leaky", tmp_path / "model"), "--data", tmp_path / "leaky")
    assert outcome.status == 2
    assert "trained on every test image" in outcome.err


def test_a_warm_start_remembers_the_first_models_images(model, old_model, folder, scored, tmp_path):
    others = write_images(tmp_path / "others", 20, seed=3)
    count, said = scored(trained(others, tmp_path / "second", start_from=str(model)), folder)
    assert (count, "no whole record" in said) == (10, False)
    assert (
        "no whole record" in scored(trained(others, tmp_path / "third", start_from=str(old_model)), others)[1]
    )


def test_a_model_that_cannot_know_its_images_says_so(old_model, folder, scored, tmp_path):
    count, said = scored(old_model, shutil.copytree(folder, tmp_path / "renamed"))
    assert count == 10
    assert "no whole record of its training images" in said
