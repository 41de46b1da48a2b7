"""Evaluating a model under many conditions. Images stream by in batches, and each is encoded once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import torch
from torch import Tensor

from semodem.data import Dataset, ImageSet, hold_out
from semodem.evaluation.conditions import Condition, make_schedule
from semodem.evaluation.crossing import cross
from semodem.evaluation.feedback import Feedback
from semodem.evaluation.results import Point, Results
from semodem.evaluation.summary import summarise
from semodem.link.examples import Examples
from semodem.link.model import Model
from semodem.phy.channels import Channel, make_channel
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB
from semodem.support.progress import progress_bar
from semodem.support.workers import Workers, seeded
from semodem.tasks import Batch

_PIXELS_AT_ONCE = 800_000
_MOST_IMAGES_AT_ONCE = 1000
_NOISE = 7
Records = dict[str, Tensor]


def evaluate(
    model: Model,
    dataset: Dataset,
    conditions: Sequence[Condition],
    seed: int = 0,
    limit: int | None = None,
    workers: Workers | None = None,
    show_progress: bool = False,
) -> Results:
    """Run the test split, or `limit` images of it. Processes that share the work all get the whole result,
    and the same one as a single process."""
    images, labels = _test_images(model, dataset, limit)
    examples = Examples(model, images, show_progress)
    examples.labels = labels
    points = sweep(model, examples, conditions, seed, workers or Workers(model.device), show_progress)
    training = model.description.training.model_dump(mode="json", exclude={"validation"})
    return Results(model=model.name, data=dataset.name, seed=seed, training=training, points=points)


def _test_images(model: Model, dataset: Dataset, limit: int | None) -> tuple[ImageSet, Tensor]:
    """The images, and their labels as the model numbers its classes."""
    images, known = dataset.test, model.description.classes
    if not dataset.has_split and dataset.name != model.description.training.data:
        images = dataset.everything
    if limit is not None and limit < len(images):
        images = (
            hold_out(images, limit)[1]
            if limit < len(images) // 2
            else images.subset(_spread(len(images), limit))
        )
    if not any(task.needs_labels for task in model.tasks):
        return images, torch.zeros(len(images), dtype=torch.int64)
    if images.labels is None:
        raise SemodemError(
            f"The test images in {dataset.folder} have no classes. Put them in one folder a class."
        )
    if strange := [
        dataset.classes[label] for label in sorted(set(images.labels)) if dataset.classes[label] not in known
    ]:
        raise SemodemError(
            f"{model.name} was trained on {model.description.training.data} and does not know the class "
            f"{strange[0]!r} of {dataset.name}. Give data with its classes, which `semodem info` lists."
        )
    numbers = {name: number for number, name in enumerate(known)}
    return images, torch.tensor([numbers.get(name, -1) for name in dataset.classes])[images.labels]


def _spread(count: int, chosen: int) -> list[int]:
    return [index * count // chosen for index in range(chosen)]


@dataclass
class _Run:
    """One condition on its way through the batches."""

    model: Model
    condition: Condition
    images: int
    seed: int

    def __post_init__(self) -> None:
        self.schedule = make_schedule(self.model, self.condition, self.images, self.seed)
        self.feedback = Feedback(self.model, self.schedule, self.images) if self.condition.feedback else None

    def records(self, latent: Tensor, batch: Batch, first_block: int) -> Records:
        model = self.model
        # Every condition meets the same draws, so a point does not depend on what else is in the sweep.
        with seeded(model.device, self.seed, _NOISE, first_block):
            if self.feedback:
                crossing = self.feedback.cross(latent, first_block)
            else:
                crossing = cross(model.scheme, latent, self.schedule, first_block)
        outputs = model.outputs(model.scheme.decode(crossing.values, model.size))
        records = {task.metric: task.record(outputs[task.output], batch).cpu() for task in model.tasks}
        if "probabilities" in outputs:
            records["confidence"] = outputs["probabilities"].amax(dim=1).cpu()
        if self.feedback:
            records["feedback_rounds"] = self.feedback.rounds.pop()
        return records | {"counts": crossing.counts}


def _keep(records: Records, rows: Tensor, kept: Records, images: int) -> None:
    """Copy into tensors made once: many small ones, kept between large temporaries, fragment the heap."""
    for name, values in records.items():
        if name not in kept:
            kept[name] = values.new_zeros(images, *values.shape[1:])
        kept[name][rows] = values


def _noiseless(model: Model) -> Condition:
    table = model.scheme.table
    return Condition(make_channel("awgn", MAX_SNR_DB), symbols=table.longest if table else None)


@torch.no_grad()
def sweep(
    model: Model,
    examples: Examples,
    conditions: Sequence[Condition],
    seed: int,
    workers: Workers,
    show_progress: bool = False,
) -> list[Point]:
    gallery = [_noiseless(model)] if any(task.needs_gallery for task in model.tasks) else []
    runs = [_Run(model, condition, len(examples), seed) for condition in [*conditions, *gallery]]
    block = Channel.block_images
    size = (
        max(1, min(_MOST_IMAGES_AT_ONCE, _PIXELS_AT_ONCE // (model.size[0] * model.size[1])) // block) * block
    )
    batches = torch.arange(len(examples)).split(size)
    # Feedback keeps a running account, so its conditions are shared out whole rather than by batch.
    kept: list[Records] = [{} for _ in runs]
    with progress_bar(f"Evaluating {model.name}", len(batches), show_progress and workers.leads) as advance:
        for number, indices in enumerate(batches):
            mine = [
                i
                for i, run in enumerate(runs)
                if (i if run.feedback else number) % workers.count == workers.rank
            ]
            if mine:
                batch = examples.batch(indices)
                latent = model.scheme.encode(batch.inputs)
                for i in mine:
                    records = runs[i].records(latent, batch, number * size // block)
                    _keep(records, indices, kept[i], len(examples))
            advance()
    shares = workers.gather([kept])

    def joined(index: int) -> Records:
        """Each row was filled by one process, and is 0 in the others."""
        filled = [share[index] for share in shares if share[index]]
        return {name: reduce(torch.add, (part[name] for part in filled)) for name in filled[0]}

    clean = joined(-1)
    return [
        summarise(model, condition, joined(i), clean, examples.labels)
        for i, condition in enumerate(conditions)
    ]
