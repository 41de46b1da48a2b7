"""Names that are not UTF-8, as older systems and archives leave them, work in every command."""

import io
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from live import free_port
from sample_data import write_image
from tiny import SMALL_PAPER, as_flags

MODEL, NAME = "fashion-mnist-progressive", os.fsdecode(b"caf\xe9")
FOLDER = Path(NAME)
PICTURES = FOLDER / f"{NAME}s"
EXPERIMENT = """
title = "Mine"
data = ["mnist"]
models.small = { recipe = "mnist-paper", set = { "network.hidden" = [8], "training.epochs" = 1 } }
curves.small = { label = "Small", model = "small", snr_db = [0] }
panels = [{ x = "snr_db", y = "accuracy" }]
"""


@pytest.fixture
def works(cli, tmp_path, monkeypatch):
    """Runs a command in a folder of such a name, on two classes of such names."""
    (tmp_path / NAME).mkdir()
    monkeypatch.chdir(tmp_path / NAME)
    for number, image in enumerate(np.random.default_rng(0).integers(256, size=(20, 28, 28, 1), dtype="u1")):
        write_image(PICTURES / f"{NAME}{number % 2}" / f"{NAME}{number}.png", image)

    def works(*arguments):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err
        return outcome.out

    return works


@pytest.mark.parametrize("suffix", [".wav", ".mp3", ".sigmf", ".sigmf-meta", ".cs16"])
def test_send_channel_and_receive(works, suffix):
    sent, heard, out = FOLDER / f"{NAME}{suffix}", FOLDER / f"{NAME}2{suffix}", FOLDER / f"{NAME}-out"
    works("send", MODEL, PICTURES / f"{NAME}0" / f"{NAME}0.png", "--snr", 10, "--out", sent)
    works("channel", sent, heard, "--snr", 20)
    assert "1 of 1" in works("receive", heard, "--out", out)
    (image,) = json.loads(works("receive", heard, "--out", out, "--json"))["images"]
    assert Path(image["file"]).is_file()


def test_a_gallery_and_the_station(works, monkeypatch):
    works("send", MODEL, PICTURES / f"{NAME}0" / f"{NAME}0.png", "--snr", 10, "--out", "a.wav")
    for _ in range(2):  # The second run reads the gallery's cache.
        assert "caf" in works("receive", MODEL, "a.wav", "--gallery", PICTURES, "--out", FOLDER / "out")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("a.wav").read_bytes())))
    out = FOLDER / f"{NAME}-live"
    works("listen", MODEL, "--input", "-", "--gallery", PICTURES, "--out", out, "--port", free_port())
    assert len(list(out.glob("*.png"))) == 1


def test_a_model_of_your_own(works):
    model, exported, recipe = (FOLDER / f"{NAME}{end}" for end in (".safetensors", "2.safetensors", ".toml"))
    recipe.write_bytes(
        (Path(__file__).parents[2] / "src/semodem/research/recipes/mnist-paper.toml").read_bytes()
    )
    works("train", recipe, "--data", PICTURES, "--out", model, *as_flags(SMALL_PAPER))
    assert "café1" in works("info", model)
    works("eval", model, "--data", PICTURES, "--snr", 10, "--out", FOLDER / f"{NAME}-results")
    works("export", model, "--out", FOLDER / f"{NAME}-onnx")
    works("export", model, "--out", exported)
    works("send", exported, PICTURES / f"{NAME}0", "--snr", 10, "--out", "a.wav")
    assert "10 of 10" in works("receive", exported, "a.wav", "--out", FOLDER / "out")


def test_an_experiment_of_your_own_and_an_archive(works, digits):
    experiment, archive = FOLDER / f"{NAME}.toml", shutil.make_archive(str(FOLDER / NAME), "tar", digits)
    experiment.write_text(EXPERIMENT)
    works("reproduce", experiment, "--data", archive, "--out", FOLDER / "out", "--models", FOLDER / "models")
    assert (FOLDER / "out" / "café.pdf").exists()
