"""Accuracy, calibration and rejections of a gallery's labels over AWGN.

    python -m benchmarks.gallery.confidence features cifar10 --data PATH --out results/gallery/features.json

Each draw picks the gallery's classes and their examples from a pool of images. The other images of those
classes are the queries, and the images of all other classes are strangers. Intervals are over the draws,
which share the pool. Three peers see the same received features: the nearest single example, the nearest
class mean, and a confidence that was calibrated without the channel.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

from benchmarks.timing import save
from semodem.channels.noise import add_noise
from semodem.coders import make_request, open_coder
from semodem.gallery.calibration import STRANGER_PRIOR
from semodem.gallery.labelling import GalleryCoder
from semodem.gallery.prototypes import Prototypes, unit
from semodem.io.pictures import ArrayImages, conform
from semodem.research.data import open_dataset
from semodem.research.evaluation.intervals import calibration_error, mean_interval
from semodem.research.examples import Examples
from semodem.research.storage import load_model
from semodem.support.files import check_output_file

SURE = 0.9


class Pool:
    """The first images of evenly spaced classes, as `inputs` and clean `features` [classes, images, ...]."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.coder = coder = open_coder(arguments.model)
        dataset = open_dataset(arguments.data, arguments.set)
        split = getattr(dataset, arguments.split)
        labels = range(0, len(dataset.classes), max(1, len(dataset.classes) // arguments.pool_classes))
        indices = np.stack(
            [np.flatnonzero(split.labels == label)[: arguments.pool_images] for label in labels]
        )
        inputs = np.stack([conform(image, coder.image_shape) for image in split.read(indices.ravel())])
        if coder.model.description.features:  # As `coder.prepare` gives them, but cached on disk.
            examples = Examples(load_model(arguments.model), ArrayImages(inputs), show_progress=True)
            inputs = examples.batch(torch.arange(len(inputs))).inputs.numpy()
        self.inputs, self.features, self.latent = (
            values.reshape(*indices.shape, *values.shape[1:])
            for values in (inputs, coder.features(inputs), coder.encode(inputs))
        )


def given_a_class(probabilities: np.ndarray) -> np.ndarray:
    """The confidence in the best class [B] if the image is known to be of one of them."""
    return probabilities[:, :-1].max(axis=1) / probabilities[:, :-1].sum(axis=1).clip(1e-30)


def one_draw(
    pool: Pool, arguments: argparse.Namespace, symbols: int, snr_db: float, random: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each figure for each query."""
    order, shuffled = random.permutation(len(pool.inputs)), random.permutation(pool.inputs.shape[1])
    order, classes, examples = (
        np.sort(order) if arguments.first else order,
        arguments.classes,
        arguments.examples,
    )

    def held(values: np.ndarray) -> np.ndarray:
        return np.concatenate(values[order[:classes]][:, shuffled[:examples]])

    features, labels = held(pool.features), np.arange(classes).repeat(examples)
    prototypes, names = Prototypes(features, labels), list(map(str, range(classes)))
    coder = GalleryCoder(pool.coder, names, prototypes, dict(enumerate(held(pool.inputs))))
    latent = pool.latent[order][:, shuffled[examples:]]
    truth = np.arange(len(order)).repeat(latent.shape[1])
    request = make_request(snr_db, coder.image_shape[:2], symbols=symbols)
    sent = pool.coder.modulate(np.concatenate(latent), pool.coder.plan(request))
    got = coder.receive(add_noise(sent, snr_db, random), np.full((len(sent), 1), snr_db, np.float32), request)

    known, rejected = truth < classes, got.labels == classes
    queries, truth, best = got.features[known], truth[known], got.probabilities[:, :-1].max(axis=1)
    closed_set = given_a_class(got.probabilities)
    blind, similarities = (
        prototypes.calibrate(features, np.arange(len(features))),
        prototypes.similarities(queries),
    )
    means = unit(features.reshape(classes, examples, -1).mean(axis=1))
    figures = {
        "accuracy": got.probabilities[known, :-1].argmax(axis=1) == truth,
        "accuracy_with_rejections": got.labels[known] == truth,
        "nearest_example_accuracy": labels[(queries @ features.T).argmax(axis=1)] == truth,
        "nearest_mean_accuracy": (queries @ means.T).argmax(axis=1) == truth,
        "confidence": best[known],
        "confidence_of_strangers": best[~known],
        "confidence_given_a_class": closed_set[known],
        "confidence_without_channel": given_a_class(blind.probabilities(similarities)),
        "false_rejections": rejected[known],
        "false_rejections_without_channel": blind.labels(similarities) == classes,
        "strangers_rejected": rejected[~known],
        "sure": ((best > SURE) & ~rejected)[known],
        "strangers_sure": ((best > SURE) & ~rejected)[~known],
        "strangers_sure_given_a_class": ((closed_set > SURE) & ~rejected)[~known],
    }
    return {name: values.astype(float) for name, values in figures.items()}


def measure(pool: Pool, arguments: argparse.Namespace, symbols: int, snr_db: float, prior: float) -> dict:
    random = np.random.default_rng(arguments.seed)
    with patch("semodem.gallery.calibration.STRANGER_PRIOR", prior):
        draws = [one_draw(pool, arguments, symbols, snr_db, random) for _ in range(arguments.draws)]
    figures = {name: np.stack([draw[name] for draw in draws]) for name in draws[0]}
    by_draw = {name: values.mean(axis=1) for name, values in figures.items()}
    point = {"symbols": symbols, "snr_db": snr_db, "stranger_prior": prior}
    right, strangers = figures["accuracy"].ravel(), figures["confidence_of_strangers"].ravel()
    everyone = np.concatenate([figures["confidence"].ravel(), strangers]), np.pad(right, (0, len(strangers)))
    point["calibration_error"] = round(calibration_error(*everyone), 4)
    for kind in ("given_a_class", "without_channel"):
        point[f"calibration_error_{kind}"] = round(
            calibration_error(figures[f"confidence_{kind}"].ravel(), right), 4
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
    parser.add_argument("--first", action="store_true", help="Always take the first classes")
    parser.add_argument("--examples", type=int, default=10, help="Of each of its classes")
    parser.add_argument("--pool-classes", type=int, default=10)
    parser.add_argument("--pool-images", type=int, default=50, help="Of each class")
    parser.add_argument("--priors", type=float, nargs="+", default=[STRANGER_PRIOR], help="Of a stranger")
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    check_output_file(arguments.out)
    pool, conditions = Pool(arguments), [condition.split(":") for condition in arguments.at]
    points = [
        measure(pool, arguments, int(symbols), float(snr_db), prior)
        for symbols, snr_db in conditions
        for prior in arguments.priors
    ]
    settings = {key: value for key, value in vars(arguments).items() if key not in ("data", "out", "at")}
    save(arguments.out, settings | {"points": points})
