"""Times whole commands, start-up included, for `waiting`."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.product.calls import LABEL_MODEL, SNR_DB
from benchmarks.timing import run_semodem


def time_commands(folder: Path, work: Path, model: str, first: bool, old: bool) -> Iterator[tuple[str, dict]]:
    """Each feature and its cost, on the inputs in `folder`. Later commands read what earlier ones wrote.

    Args:
        folder: The inputs of one size.
        work: An empty folder.
        model: The one for photographs.
        first: Whether to time the commands that take no input, too.
        old: Whether to leave out what release 0.2 lacks.
    """
    size = json.loads((folder / "size.json").read_text())
    picture, images, packed = folder / "picture.jpg", folder / "images", work / "sent.kiss"
    sent, heard, labels = work / "sent.wav", work / "heard.wav", work / "labels.cf32"
    trained = work / "trained.safetensors"
    commands = {
        "send a photograph": ["send", model, picture, "--seconds", size["seconds"], "--out", sent],
        "simulate a channel": ["channel", sent, heard, "--snr", SNR_DB, "--multipath", "watterson-poor"],
        "receive a photograph": ["receive", model, heard, "--out", work / "received"],
        "listen": ["listen", model, "--input", "-", "--port", 0, "--out", work / "station"],
        "send labels": ["send", LABEL_MODEL, images, "--snr", 2, "--symbols", 12, "--out", labels],
        "receive labels": ["receive", LABEL_MODEL, labels, "--out", work / "labels"],
        "search a new gallery": ["receive", LABEL_MODEL, labels, "--gallery", images],
        "train an epoch": ["train", "mnist-paper", "--data", images, "--epochs", 1, "--out", trained],
        "evaluate": ["eval", LABEL_MODEL, "--data", images, "--snr", 5, "--symbols", 12],
    }
    if not old:
        commands["pack"] = ["pack", picture, "--packets", size["packets"], "--loss", 0.2, "--out", packed]
        commands["unpack"] = ["unpack", packed, "--out", work / "unpacked"]
    if first:
        commands["list the models"] = ["models"]
        commands["export"] = ["export", trained, "--out", work / "exported"]
        commands["demo"] = ["demo", "--out", work / "demo"]
    for feature, arguments in commands.items():
        yield feature, run_semodem(*arguments, stdin=heard if feature == "listen" else None)[1]
