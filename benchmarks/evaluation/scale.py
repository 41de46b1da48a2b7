"""Time and peak memory of `train` and `eval` at MNIST's size and at ten times that. Needs Linux.

    python -m benchmarks.evaluation.scale --data PATH --out results/speed/scale.json

The larger set repeats the images.
"""

import argparse
import struct
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import run_semodem, save
from semodem.research.data import Dataset, open_dataset
from semodem.support.files import check_output_file

COPIES = (1, 10)


def write_repeated(dataset: Dataset, copies: int, folder: Path) -> None:
    for prefix, split in (("train", dataset.train), ("t10k", dataset.test)):
        pixels, labels = split.read(np.arange(len(split)))[..., 0], np.asarray(split.labels, np.uint8)
        for kind, values in (("images-idx3", pixels), ("labels-idx1", labels)):
            shape = (copies * len(values), *values.shape[1:])
            with (folder / f"{prefix}-{kind}-ubyte").open("wb") as file:
                file.write(struct.pack(f">HBB{len(shape)}I", 0, 8, len(shape), *shape))
                file.writelines([values.tobytes()] * copies)


def measure(dataset: Dataset, copies: int) -> dict:
    with tempfile.TemporaryDirectory() as name:
        write_repeated(dataset, copies, Path(name))
        _, train = run_semodem(
            "train", "mnist-paper", "--data", name, "--epochs", 1, "--out", f"{name}/model"
        )
        _, evaluate = run_semodem("eval", "mnist-paper", "--data", name)
    counts = {"training_images": copies * len(dataset.train), "test_images": copies * len(dataset.test)}
    return counts | {"train_one_epoch": train, "eval_11_snrs": evaluate}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    runs = [measure(open_dataset(arguments.data, "mnist"), copies) for copies in COPIES]
    _, start_up = run_semodem("info", "mnist-paper")
    _, help_page = run_semodem("--help")
    print(*runs, start_up, help_page, sep="\n")
    save(arguments.out, {"runs": runs, "info": start_up, "help": help_page})
