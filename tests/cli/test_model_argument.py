import shutil
from pathlib import Path

import pytest

from semodem.cli.model_argument import split_model
from semodem.support.catalogue import model_path


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("photo", "pictures"):
        Path(folder).mkdir()
    Path("a.jpg").write_bytes(b"\xff\xd8" + bytes(20))
    shutil.copy(model_path("mnist-progressive"), "mine.bin")


@pytest.mark.parametrize(
    ("arguments", "model"),
    [
        ("a.jpg", None),
        ("a.jpg a.jpg", None),
        ("missing.jpg a.jpg", None),
        ("pictures a.jpg", None),
        ("photo", None),
        ("photo a.jpg", "photo"),
        ("./photo a.jpg", None),
        ("mine.bin pictures a.jpg", "mine.bin"),
    ],
)
def test_the_first_argument_is_a_model_or_an_image(arguments, model):
    words = arguments.split()
    assert split_model(words, "") == (model, list(map(Path, words[1:] if model else words)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("send foto a.jpg --out a.wav", "Did you mean 'photo'"),
        ("send gone.safetensors a.jpg --out a.wav", "model file gone.safetensors does not exist"),
        ("send mnist-paper --out a.wav", "Name the images after it"),
        ("receive mine.bin", "Name a recording after it"),
        ("receive a.jpg -", "Standard input cannot be combined"),
        ("receive gone.wav", "Cannot read"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    result = cli(*arguments.split())
    assert (result.status, message in result.err) == (2, True)
