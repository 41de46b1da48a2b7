"""Accuracy from packets on CIFAR-10: `features` with ten examples a class, and the models with a classifier.

    python -m benchmarks.packets.labels data/cifar10 --out results/packets/labels.json

The queries and the draws of examples are those of `benchmarks.search.accuracy`.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

import semodem
from benchmarks.search.accuracy import Trial, backbone_features, embedding
from benchmarks.timing import save
from semodem.coders import open_coder
from semodem.gallery.prefix import prefix_features
from semodem.research.data import hold_out, open_dataset
from semodem.research.storage import load_model
from semodem.support.metrics import wilson_interval

POOL, QUERIES = 400, 1000
PACKET_BYTES = (24, 51, 96, 200)
# The model, the packets of 24 bytes that are sent, and how many of them arrive.
CLASSIFIERS = [("cifar10-progressive", 1, 1), *(("cifar10-paper", *one) for one in ((1, 1), (4, 1), (4, 4)))]


def searches(data: Path) -> dict[str, dict]:
    model, coder = load_model("features"), open_coder("features")
    dataset = open_dataset(data, shape=model.description.shape)
    sets = hold_out(dataset.train, POOL)[1], hold_out(dataset.test, QUERIES)[1]
    trial = Trial(*(torch.from_numpy(one.labels) for one in sets), examples=10, draws=10, seed=0)
    pool, queries = (backbone_features(model, one) for one in sets)
    gallery, blank = embedding(model, pool), np.zeros(coder.image_shape, np.uint8)
    results = {"features, no channel": trial.measure(gallery, embedding(model, queries).clone)}
    for size in PACKET_BYTES:
        packets = semodem.Packets(coder, size=size)
        # The backbone's cached output stands in for each picture.
        with patch.object(coder, "prepare", side_effect=queries[:, None].numpy()):
            got = [packets.decode(packets.encode(blank, 1))[0] for _ in queries]
        received = torch.from_numpy(np.stack([one.features for one in got]))
        view = partial(prefix_features, coder, symbols=got[0].symbols)
        results[f"features, {size} bytes"] = trial.measure(gallery, received.clone, view)
    return results


def classifications(data: Path) -> dict[str, dict]:
    images, results = hold_out(open_dataset(data).test, QUERIES)[1], {}
    pixels = images.read(range(len(images)))
    for name, count, arriving in CLASSIFIERS:
        coder = open_coder(name)
        packets = semodem.Packets(coder, size=24)
        got = [packets.decode(packets.encode(one, count)[-arriving:])[0] for one in pixels]
        accuracy = np.mean(np.array(coder.classes)[images.labels] == [one.label for one in got])
        interval = [round(end, 4) for end in wilson_interval(accuracy, len(got))]
        results[f"{name}, {arriving} of {count} packets"] = {"accuracy": accuracy, "accuracy_ci": interval}
    return results


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", semodem.SemodemNotice)
    with torch.no_grad():
        figures = searches(arguments.data) | classifications(arguments.data)
    print(*figures.items(), sep="\n")
    save(arguments.out, figures)
