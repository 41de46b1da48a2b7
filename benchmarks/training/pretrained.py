"""The recipe `pretrained` on a user's small folder: five classes of CIFAR-10, with 40 training images each.

    python -m benchmarks.training.pretrained --data PATH --out results/models/pretrained.json

It takes the first images of the first five classes. The time includes computing the backbone's features.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.timing import run_semodem, save
from semodem.research.data import open_dataset
from semodem.support.files import check_output_file

CLASSES, TRAINING_IMAGES, TEST_IMAGES = 5, 40, 200


def write_folder(data: Path, folder: Path) -> None:
    dataset = open_dataset(data, "cifar10")
    for name, split, count in (
        ("train", dataset.train, TRAINING_IMAGES),
        ("test", dataset.test, TEST_IMAGES),
    ):
        for label, title in enumerate(dataset.classes[:CLASSES]):
            (folder / name / title).mkdir(parents=True)
            for index, pixels in enumerate(split.read(np.flatnonzero(split.labels == label)[:count])):
                Image.fromarray(pixels).save(folder / name / title / f"{index}.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    with tempfile.TemporaryDirectory() as name:
        images, model = Path(name, "five-classes"), Path(name, "model")
        write_folder(arguments.data, images)
        os.environ["SEMODEM_CACHE"] = f"{name}/cache"
        _, training = run_semodem("train", "pretrained", "--data", images, "--out", model)
        printed, _ = run_semodem(
            "eval", model, "--data", images, "--channel=uniform", "--symbols=12", "--json"
        )
    print(training, printed)
    save(arguments.out, {"train": training, "results": json.loads(printed)})
