"""How well a receiver finds things among its own pictures: the model `features` against three rivals.

The receiver holds a few examples of each class, and labels each query by the gallery's rule. With one example
a class, that is the recall at rank 1. The examples are drawn anew several times, and so is the noise.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from benchmarks.search.rivals import Pca, ProductQuantiser, TinyAvif, awgn, leading_values
from benchmarks.timing import save
from semodem import SemodemNotice
from semodem.gallery.prefix import prefix_features
from semodem.gallery.prototypes import Prototypes, View
from semodem.io.pictures import ArrayImages, ImageSet, conform
from semodem.link import Link
from semodem.research.data import hold_out, open_dataset
from semodem.research.evaluation.intervals import mean_interval
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.storage import load_model
from semodem.research.training.preparation import split_for_training

POINTS = [(64, -5), (256, -5), (16, 0), (32, 0), (64, 0), (128, 0), (256, 0), (16, 10), (64, 10)]


def backbone_features(model: Model, images: ImageSet) -> Tensor:
    """They are cached on disk, so an interrupted run resumes."""
    return Examples(model, images, show_progress=True).batch(torch.arange(len(images))).inputs


def embedding(model: Model, features: Tensor) -> Tensor:
    return model.embed(features, model.size)


class Trial:
    """The queries, and the draws of the receiver's examples from a pool, which all schemes share.

    Args:
        pool: The class of each image that may be an example [N].
        queries: The class of each query [B]. None if the queries are the pool, less the examples drawn.
    """

    def __init__(self, pool: Tensor, queries: Tensor | None, examples: int, draws: int, seed: int) -> None:
        self.pool, self.truth, self.seed = pool, pool if queries is None else queries, seed
        self.chance = 1 / len(pool.unique())
        generator = torch.Generator().manual_seed(seed)
        members = [(pool == label).nonzero()[:, 0] for label in pool.unique()]
        self.draws = [
            torch.cat([rows[torch.randperm(len(rows), generator=generator)[:examples]] for rows in members])
            for _ in range(draws)
        ]
        self.counted = torch.ones(draws, len(self.truth))
        if queries is None:
            self.counted.scatter_(1, torch.stack(self.draws), 0)

    def measure(self, gallery: Tensor, receive: Callable[[], Tensor], view: View = np.copy) -> dict:
        """The accuracy, with a 95 % interval over the queries, and its standard deviation between draws.

        Args:
            gallery: The pool's features without a channel [N, F].
            receive: Gives the received features of the first queries [b, F]. A row of zeros is a query that
                did not arrive, and scores as a guess.
            view: What the stream carries of the gallery's features. By default, all.
        """
        torch.manual_seed(self.seed)
        hits = []
        for rows in self.draws:
            received = receive()
            classes, numbers = self.pool[rows].unique(return_inverse=True)
            prototypes = Prototypes(gallery[rows].numpy(), numbers.numpy()).through(view)
            labels = classes[prototypes.similarities(received.numpy()).argmax(axis=1)]
            hits.append(
                (labels == self.truth[: len(labels)]).double().where(received.any(dim=1), self.chance)
            )
        counted = self.counted[:, : len(hits[0])]
        scored = torch.stack(hits) * counted
        by_query = (scored.sum(dim=0) / counted.sum(dim=0))[counted.any(dim=0)].numpy()
        mean, interval = mean_interval(by_query, np.arange(len(by_query)), (0, 1))
        spread = float((scored.sum(dim=1) / counted.sum(dim=1)).std())
        return {
            "accuracy": round(mean, 4),
            "accuracy_ci": [round(bound, 4) for bound in interval],
            "deviation_between_draws": round(spread, 4),
            "queries": len(by_query),
        }


def report(rows: list[dict], scheme: str, symbols: int | None, snr_db: float | None, figures: dict) -> None:
    rows.append({"scheme": scheme, "symbols": symbols, "snr_db": snr_db, **figures})
    print(*rows[-1].values(), flush=True)


def measure_features(model: Model, training: Path, trial: Trial, pool: Tensor, queries: Tensor) -> list[dict]:
    """The model, and the rivals that send features. Those learn from the model's own training images."""
    splits = split_for_training(model.recipe, open_dataset(training, shape=model.description.shape))
    fitting, validation = (backbone_features(model, images) for images in splits)
    pca, quantiser = Pca(fitting), ProductQuantiser(embedding(model, fitting))
    # The model as it was before gradient descent.
    start = Model(model.description)
    start.scheme.network.mean, start.scheme.network.basis = (
        model.scheme.network.mean,
        model.scheme.network.basis,
    )
    gallery, clean = embedding(model, pool), embedding(model, queries)
    rows: list[dict] = []
    report(rows, "features", None, None, trial.measure(gallery, lambda: clean))
    report(rows, "pca", None, None, trial.measure(pca.embed(pool), lambda: pca.embed(queries)))

    def measure_model(chosen: Model, symbols: int, snr_db: float, whole: bool = False) -> dict:
        sent = chosen.scheme.modulate(
            chosen.scheme.encode(queries), chosen.plan(snr_db, symbols=symbols)
        ).symbols
        figures = trial.measure(
            gallery,
            lambda: Link(chosen).receive(awgn(sent, snr_db), snr_db).features,
            np.copy if whole else partial(prefix_features, chosen.coder(), symbols=symbols),
        )
        return figures | {"power": round(float(sent.abs().square().mean()), 4)}

    def measure_point(symbols: int, snr_db: float) -> None:
        report(rows, "features", symbols, snr_db, measure_model(model, symbols, snr_db))
        report(rows, "whole-gallery", symbols, snr_db, measure_model(model, symbols, snr_db, whole=True))
        report(rows, "basis-only", symbols, snr_db, measure_model(start, symbols, snr_db))
        view = partial(leading_values, count=2 * symbols)
        figures = trial.measure(pca.embed(pool), lambda: pca.send(queries, symbols, snr_db), view)
        report(rows, "pca", symbols, snr_db, figures)
        mode, failures = quantiser.best_mode(embedding(model, validation), symbols, snr_db), []

        def quantised() -> Tensor:
            received, failed = quantiser.send(clean, symbols, snr_db, mode)
            failures.append(float(failed.float().mean()))
            return received

        figures = trial.measure(gallery, quantised, partial(leading_values, count=mode.indices * mode.width))
        report(rows, "pq", symbols, snr_db, figures | asdict(mode) | {"failed": round(np.mean(failures), 4)})

    for point in POINTS:
        measure_point(*point)
    return rows


def measure_avif(model: Model, trial: Trial, pool: Tensor, avif: TinyAvif, points: list) -> list[dict]:
    """Each picture is sent once, since its code rarely fails and embedding it is slow."""
    rows: list[dict] = []
    gallery, shape = embedding(model, pool), model.description.shape
    for symbols, snr_db in points:
        torch.manual_seed(trial.seed)
        pictures, room = avif.send(symbols, snr_db)
        arrived = [index for index, picture in enumerate(pictures) if picture is not None]
        received = torch.zeros(len(pictures), gallery.shape[1])
        if arrived:
            images = ArrayImages(np.stack([conform(pictures[index], shape) for index in arrived]))
            received[arrived] = embedding(model, backbone_features(model, images))
        figures = trial.measure(gallery, received.clone)
        failed = round(1 - len(arrived) / len(pictures), 4)
        report(rows, "avif", symbols, snr_db, figures | {"bytes": room, "failed": failed})
    return rows


def point(text: str) -> tuple[int, float]:
    symbols, snr_db = text.split("@")
    return int(symbols), float(snr_db)


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="Images in classes. Without a split, all of them are used.")
    parser.add_argument("--training", type=Path, required=True, help="The model's training images.")
    parser.add_argument("--model", default="features")
    parser.add_argument("--examples", type=int, default=10, help="Of each class, at the receiver.")
    parser.add_argument("--draws", type=int, default=10)
    parser.add_argument("--queries", type=int, default=1000, help="From the test split.")
    parser.add_argument("--pool", type=int, default=400, help="Training images that examples are drawn from.")
    parser.add_argument("--avif", type=point, nargs="*", default=[], metavar="SYMBOLS@DB")
    parser.add_argument("--avif-side", type=int, default=32, help="The largest AVIF picture, in pixels.")
    parser.add_argument("--avif-queries", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SemodemNotice)

    model = load_model(arguments.model)
    dataset = open_dataset(arguments.data, shape=model.description.shape)
    if not dataset.has_split:
        pool_images = query_images = dataset.everything
    elif set(dataset.test.labels) - set(dataset.train.labels):  # Classes that were held out of training.
        pool_images = query_images = dataset.test
    else:
        pool_images = hold_out(dataset.train, arguments.pool)[1]
        query_images = hold_out(dataset.test, arguments.queries)[1]
    trial = Trial(
        torch.from_numpy(pool_images.labels),
        None if query_images is pool_images else torch.from_numpy(query_images.labels),
        arguments.examples,
        arguments.draws,
        arguments.seed,
    )
    pool, queries = backbone_features(model, pool_images), backbone_features(model, query_images)
    rows = measure_features(model, arguments.training, trial, pool, queries)
    if arguments.avif:
        first = query_images.subset(range(min(arguments.avif_queries, len(query_images))))
        report(
            rows,
            "features",
            None,
            None,
            trial.measure(embedding(model, pool), embedding(model, queries[: len(first)]).clone),
        )
        rows += measure_avif(model, trial, pool, TinyAvif(first, arguments.avif_side), arguments.avif)
    settings = {name: getattr(arguments, name) for name in ("examples", "draws", "avif_side", "seed")}
    about = {"model": model.name, "fingerprint": Link(model).fingerprint, "data": dataset.name}
    save(arguments.out, about | settings | {"pool": len(pool), "points": rows})


if __name__ == "__main__":
    main()
