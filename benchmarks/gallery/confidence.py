"""Accuracy, calibration and rejections of a gallery's labels over AWGN.

    python -m benchmarks.gallery.confidence features cifar10 --data PATH --out results/gallery/features.json

Each draw picks the gallery's classes and their examples from a pool of test images. The other images of
those classes are the queries, and the images of all other classes are strangers. Intervals are over the
draws, which share the pool. Three peers see the same received features: the nearest single example, the
nearest class mean, and a confidence that was calibrated without the channel.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from benchmarks.timing import save
from semodem.gallery.labelling import GalleryLink
from semodem.gallery.prototypes import Prototypes
from semodem.io.pictures import ArrayImages, conform
from semodem.link import Link
from semodem.research.channels import add_noise
from semodem.research.data import open_dataset
from semodem.research.evaluation.intervals import calibration_error, mean_interval
from semodem.research.examples import Examples
from semodem.research.storage import load_model
from semodem.support.files import check_output_file


class Pool:
    """The first images of evenly spaced classes, as `inputs` and clean `features` [classes, images, ...]."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.model = model = load_model(arguments.model)
        dataset = open_dataset(arguments.data, arguments.set)
        split = getattr(dataset, arguments.split)
        labels = range(0, len(dataset.classes), max(1, len(dataset.classes) // arguments.pool_classes))
        indices = np.stack(
            [np.flatnonzero(split.labels == label)[: arguments.pool_images] for label in labels]
        )
        pixels = np.stack([conform(image, model.description.shape) for image in split.read(indices.ravel())])
        inputs = Examples(model, ArrayImages(pixels, None), show_progress=True).batch(
            torch.arange(len(pixels))
        )[0]
        features = model.embed(inputs, model.size)
        self.inputs, self.features = inputs.unflatten(0, indices.shape), features.unflatten(0, indices.shape)
        self.latent = model.scheme.encode(inputs).unflatten(0, indices.shape)


def one_draw(pool: Pool, classes: int, examples: int, symbols: int, snr_db: float) -> dict[str, np.ndarray]:
    """Each figure for each query."""
    order, shuffled = torch.randperm(len(pool.inputs)), torch.randperm(pool.inputs.shape[1])

    def held(values: Tensor) -> Tensor:
        return values[order[:classes]][:, shuffled[:examples]].flatten(0, 1)

    features, labels = held(pool.features), torch.arange(classes).repeat_interleave(examples)
    prototypes = Prototypes(features, labels)
    link = GalleryLink(
        Link(pool.model),
        list(map(str, range(classes))),
        prototypes,
        dict(enumerate(held(pool.inputs).numpy())),
    )
    latent = pool.latent[order][:, shuffled[examples:]]
    truth = torch.arange(len(order)).repeat_interleave(latent.shape[1])
    sent = pool.model.scheme.modulate(latent.flatten(0, 1), pool.model.plan(snr_db, None, symbols))
    got = link.receive(add_noise(sent.symbols, snr_db), snr_db)

    known, rejected = truth < classes, got.labels == classes
    confidence, guess = got.probabilities[known].max(dim=1)
    right = (guess == truth[known]).float()
    blind = prototypes.calibrate(features, torch.arange(len(features)))
    blind_confidence = blind.probabilities(prototypes.similarities(got.features[known])).amax(dim=1)
    means = functional.normalize(features.unflatten(0, (classes, examples)).mean(dim=1), dim=1)
    figures = {
        "accuracy": right,
        "accuracy_with_rejections": got.labels[known] == truth[known],
        "nearest_example_accuracy": labels[(got.features[known] @ features.T).argmax(dim=1)] == truth[known],
        "nearest_mean_accuracy": (got.features[known] @ means.T).argmax(dim=1) == truth[known],
        "confidence": confidence,
        "confidence_without_channel": blind_confidence,
        "false_rejections": rejected[known],
        "strangers_rejected": rejected[~known],
        "false_rejections_without_channel": ~blind.near(prototypes.similarities(got.features[known])),
    }
    return {name: values.double().numpy() for name, values in figures.items()}


def measure(pool: Pool, arguments: argparse.Namespace, symbols: int, snr_db: float) -> dict:
    torch.manual_seed(arguments.seed)
    draws = [
        one_draw(pool, arguments.classes, arguments.examples, symbols, snr_db) for _ in range(arguments.draws)
    ]
    figures = {name: np.stack([draw[name] for draw in draws]) for name in draws[0]}
    by_draw = {name: values.mean(axis=1) for name, values in figures.items()}
    point = {"symbols": symbols, "snr_db": snr_db}
    for kind in ("", "_without_channel"):
        confidence, right = figures[f"confidence{kind}"], figures["accuracy"]
        point[f"calibration_error{kind}"] = round(calibration_error(confidence.ravel(), right.ravel()), 4)
        # That of a single gallery also holds the sampling noise of its few hundred queries.
        by_draw[f"one_gallery_calibration_error{kind}"] = np.array(
            list(map(calibration_error, confidence, right))
        )
    for name, values in by_draw.items():
        mean, interval = mean_interval(values, np.arange(len(values)), (0, 1))
        point |= {name: round(mean, 4), f"{name}_ci": [round(end, 4) for end in interval]}
    print({name: value for name, value in point.items() if not name.endswith("_ci")}, flush=True)
    return point


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", help="A progressive model that has features")
    parser.add_argument("set", help="The name of a standard data set")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--split", choices=("train", "test"), default="test")
    parser.add_argument("--at", nargs="+", default=["128:10", "64:0", "64:-5", "16:-5"], metavar="SYMBOLS:DB")
    parser.add_argument("--classes", type=int, default=5, help="Of the gallery")
    parser.add_argument("--examples", type=int, default=10, help="Of each of its classes")
    parser.add_argument("--pool-classes", type=int, default=10)
    parser.add_argument("--pool-images", type=int, default=50, help="Of each class")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    with torch.no_grad():
        pool = Pool(arguments)
        conditions = [condition.split(":") for condition in arguments.at]
        points = [measure(pool, arguments, int(symbols), float(snr_db)) for symbols, snr_db in conditions]
    settings = {key: value for key, value in vars(arguments).items() if key not in ("data", "out", "at")}
    save(arguments.out, settings | {"points": points})
