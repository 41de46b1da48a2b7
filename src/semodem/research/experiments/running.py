"""Runs an experiment: trains the missing models, measures the missing curves, and collects the results."""

import hashlib
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from semodem.io.pictures import ImageSet
from semodem.models.files import read_description
from semodem.research import training
from semodem.research.data import Dataset, open_dataset
from semodem.research.evaluation.lpips import bfloat16_features
from semodem.research.evaluation.results import read_results
from semodem.research.evaluation.sweep import evaluate
from semodem.research.experiments.jobs import Job, run_jobs
from semodem.research.experiments.plan import ExperimentPlan, Measurement, ModelSpec
from semodem.research.experiments.random_ranking import random_map
from semodem.research.experiments.store import Store
from semodem.research.reporting.experiment_results import (
    FORMAT_VERSION,
    Curve,
    ExperimentResults,
    ModelUsed,
    Part,
    Published,
)
from semodem.research.storage import load_model
from semodem.research.training.preparation import split_for_training
from semodem.research.training.processor import pick_precision
from semodem.research.workers import Workers
from semodem.support.errors import SemodemError, missing_extra
from semodem.support.files import write_atomically

_TITLES = {"mnist": "MNIST", "fashion-mnist": "Fashion-MNIST", "cifar10": "CIFAR-10", "cifar100": "CIFAR-100"}
_FINGERPRINT_IMAGES = 100


def _fingerprint(images: ImageSet) -> str:
    """A hash of the number of images, every label, and an evenly spaced sample of the images as stored."""
    digest = hashlib.sha256(str(len(images)).encode())
    digest.update(b"" if images.labels is None else images.labels.tobytes())
    for index in np.unique(np.linspace(0, len(images) - 1, _FINGERPRINT_IMAGES).astype(np.int64)).tolist():
        digest.update(images.original(index).tobytes())
    return digest.hexdigest()


def _missing_extra(plan: ExperimentPlan) -> str | None:
    metrics = {name for sweep in plan.measurements for each in sweep.conditions for name in each.metrics}
    if "lpips" in metrics and not find_spec("lpips"):
        return "lpips"
    uses_hevc = any(model.recipe.scheme.name == "hevc-ldpc" for model in plan.models())
    return "heif" if uses_hevc and not find_spec("pillow_heif") else None


class Runner:
    """Runs experiments.

    Each model and curve is made by a single process, so results do not depend on the number of processes.
    """

    def __init__(self, data: Path | None, store: Store, workers: Workers) -> None:
        self._data, self._store, self._workers = data, store, workers
        self._open_folder = cache(open_dataset)
        self._fingerprint = cache(_fingerprint)
        self._open = cache(partial(open_dataset, data))

    def check(self, plan: ExperimentPlan) -> None:
        """Report a missing extra, and missing or wrong data, before any training starts."""
        if extra := _missing_extra(plan):
            raise missing_extra(f"The experiment {plan.name}", extra)
        tested_on_own_set = {sweep.model.key for sweep in plan.measurements if not sweep.on_folder}
        for model in plan.models():
            if model.key not in tested_on_own_set and self._store.has(model):
                continue
            if (name := model.recipe.data.name) is None:
                raise SemodemError(
                    f"{plan.name} needs the model {model.label}, whose recipe names no standard data set. "
                    f"Train it with `semodem train`, and put the file into {self._store.folder}."
                )
            if (dataset := self._dataset(model)).name != name:
                raise SemodemError(
                    f"{plan.name} needs {name}, but {dataset.folder} holds {dataset.name}. Give --data a "
                    "folder that holds every set needed, or choose sets with --only."
                )
            if not self._store.is_shipped(model):
                self._check_training_images(model, len(split_for_training(model.recipe, dataset)[0]))
        for sweep in plan.measurements:
            self._test_fingerprint(sweep)

    def _check_training_images(self, model: ModelSpec, images: int) -> None:
        path = self._store.model_path(model)
        if path.exists() and (seen := read_description(path).training.images) != images:
            raise SemodemError(
                f"{path} was trained on {seen:,} images, but this data gives {images:,}. Keep the models of "
                "other data apart with --models."
            )

    def run(self, plan: ExperimentPlan) -> ExperimentResults:
        """Train and measure what the store lacks, and return all results of the experiment."""
        store = self._store
        models = [
            Job(f"Training {model.label}", store.model_path(model), partial(self._train, model))
            for model in plan.models()
        ]
        run_jobs(models, self._workers)
        seed = plan.run.seed
        sweeps = [
            (sweep, store.curve_path(sweep, self._test_fingerprint(sweep), seed))
            for sweep in plan.measurements
        ]
        curves = [
            Job(
                f"Measuring {sweep.curve} with {sweep.model.label}",
                path,
                partial(self._measure, sweep, seed, path),
            )
            for sweep, path in sweeps
        ]
        run_jobs(curves, self._workers)
        sets = dict.fromkeys(sweep.data for sweep in plan.measurements)
        parts = [self._part(plan, data, [pair for pair in sweeps if pair[0].data == data]) for data in sets]
        return ExperimentResults(
            format=FORMAT_VERSION,
            experiment=plan.name,
            title=plan.title,
            description=" ".join(plan.definitions[parts[0].data].description.split()),
            run=plan.run,
            parts=tuple(parts),
        )

    def _dataset(self, model: ModelSpec) -> Dataset:
        return self._open(model.recipe.data.name, model.recipe.data.shape)

    def lack(self, plan: ExperimentPlan) -> str | None:
        """Why `all` must leave an experiment out, if it must: a folder of test pictures, or an extra."""
        for sweep in plan.measurements:
            if sweep.on_folder and not self._folder(sweep).is_dir():
                return f"the data has no folder {sweep.data}"
        return f"it needs the extra {extra!r}" if (extra := _missing_extra(plan)) else None

    def _folder(self, sweep: Measurement) -> Path:
        root = self._data or Path("data")
        return root if root.resolve().name == sweep.data else root / sweep.data

    def _test_set(self, sweep: Measurement) -> Dataset:
        if not sweep.on_folder:
            return self._dataset(sweep.model)
        root, folder = self._data or Path("data"), self._folder(sweep)
        if not folder.is_dir():
            raise SemodemError(
                f"The folder of pictures {sweep.data!r} is not in {root}. Give --data that folder or the one "
                "that holds it, or choose other sets with --only."
            )
        # Before its training, a model's shape may be unknown. The fingerprint does not depend on it.
        path, shape = self._store.model_path(sweep.model), (1, 1, 3)
        return self._open_folder(folder, None, read_description(path).shape if path.exists() else shape)

    def _test_fingerprint(self, sweep: Measurement) -> str:
        dataset = self._test_set(sweep)
        return self._fingerprint(dataset.test if dataset.has_split else dataset.everything)

    def _train(self, model: ModelSpec) -> None:
        out, workers = self._store.model_path(model), self._workers
        try:
            training.train(model.recipe, self._dataset(model), out, True, workers.alone(), workers.leads)
        except SemodemError as error:
            raise SemodemError(f"Model {model.label}: {error}") from None

    def _measure(self, sweep: Measurement, seed: int, out: Path) -> None:
        workers, dataset = self._workers, self._test_set(sweep)
        try:
            model = load_model(self._store.model_path(sweep.model), sweep.load_overrides).to(workers.device)
            with bfloat16_features(pick_precision("auto", workers.device) == "bfloat16"):
                results = evaluate(
                    model, dataset, sweep.conditions, seed, sweep.limit, workers.alone(), workers.leads
                )
        except SemodemError as error:
            raise SemodemError(f"Curve {sweep.curve}: {error}") from None
        write_atomically(out, results.to_json())

    def _curve(self, name: str, label: str, sweeps: list[tuple[Measurement, Path]]) -> Curve:
        models, points = [], []
        for sweep, path in sweeps:
            results, model = read_results(path), sweep.model
            trained = read_description(self._store.model_path(model)).training
            record = trained.model_dump(
                include={"epochs", "images", "seed", "processor_seconds", "validation"}
            )
            shipped = self._store.is_shipped(model)
            models.append(
                ModelUsed(
                    recipe=model.source,
                    overrides=model.overrides | sweep.load_overrides,
                    shipped=shipped,
                    **record,
                )
            )
            points += results.points
        return Curve(name=name, label=label, models=tuple(models), points=tuple(points))

    def _part(self, plan: ExperimentPlan, data: str, sweeps: list[tuple[Measurement, Path]]) -> Part:
        definition = plan.definitions[data]
        curves = [
            self._curve(
                name, definition.curves[name].label, [pair for pair in sweeps if pair[0].curve == name]
            )
            for name in dict.fromkeys(sweep.curve for sweep, _ in sweeps)
        ]
        labels = list(dict.fromkeys(curve.label for curve in definition.curves.values()))
        chance = None
        if any(panel.random_ranking for panel in definition.panels):
            # A limited test set keeps the proportions of the classes.
            sizes = np.bincount(np.asarray(self._test_set(sweeps[0][0]).test.labels))
            ends = np.round(sizes.cumsum() * curves[0].points[0].images / sizes.sum()).astype(int)
            chance = random_map(np.diff(ends, prepend=0).tolist())
        return Part(
            data=data,
            title=(_TITLES | definition.folders).get(data, data),
            note=" ".join(definition.note.split()),
            panels=definition.panels,
            columns=definition.columns,
            looks={name: labels.index(curve.label) for name, curve in definition.curves.items()},
            curves=tuple(curves),
            published=tuple(
                Published(**figures.model_dump(exclude={"data"}))
                for figures in definition.published
                if figures.data == data
            ),
            random_map=chance,
        )
