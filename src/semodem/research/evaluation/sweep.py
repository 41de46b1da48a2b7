"""Monte Carlo evaluation of a model under many conditions.

Each batch of images is encoded once, and modulated once for all the conditions that plan it alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce

import torch
from torch import Tensor

from semodem.research.channels import make_channel
from semodem.research.data import Dataset
from semodem.research.evaluation.arq import Arq
from semodem.research.evaluation.conditions import Condition, check_condition
from semodem.research.evaluation.images import Batches, at_own_size, at_training_size, choose_images
from semodem.research.evaluation.metrics import measure
from semodem.research.evaluation.results import Point, Results
from semodem.research.evaluation.schedule import Group, in_batch_order, make_schedule
from semodem.research.evaluation.simulation import simulate_channel
from semodem.research.evaluation.summary import summarise
from semodem.research.model import Model
from semodem.research.schemes import Plan, Transmission
from semodem.research.tasks import Batch
from semodem.research.workers import Workers, seeded
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB
from semodem.support.progress import progress_bar

_NOISE_STREAM = 7
Records = dict[str, Tensor]
"""What is kept of each image, by name: tensors [images, ...] on the CPU."""


def evaluate(
    model: Model,
    dataset: Dataset,
    conditions: Sequence[Condition],
    seed: int = 0,
    limit: int | None = None,
    workers: Workers | None = None,
    show_progress: bool = False,
) -> Results:
    """Measure a model on a data set's test images.

    Args:
        model: A trained model, on the device to compute on.
        dataset: Opened with the model's image shape.
        conditions: One for each point of the result.
        seed: Seeds fading and noise. All conditions get the same draws (common random numbers), so a point
            does not depend on what else is in the sweep.
        limit: Use only this many images.
        workers: Processes that share the work. Each gets the result that a single process would.
        show_progress: Whether to draw a progress bar.
    """
    for condition in conditions:
        check_condition(model, condition)
    own_size = {condition.at_own_size(model) for condition in conditions}
    if len(own_size) > 1:
        raise SemodemError("Only some of the conditions have a ratio. Measure the others in a second sweep.")
    images, labels = choose_images(model, dataset, limit)
    if any(own_size):
        batches = at_own_size(model, images, labels)
    else:
        batches = at_training_size(model, images, labels, show_progress)
    points = _sweep(model, batches, conditions, seed, workers or Workers(model.device), show_progress)
    training = model.description.training.model_dump(mode="json", exclude={"validation"})
    return Results(model=model.name, data=dataset.name, seed=seed, training=training, points=points)


class _Source:
    """The batch that starts at image `first`, with what all conditions share of it."""

    def __init__(self, model: Model, batch: Batch, first: int) -> None:
        self.model, self.batch, self.first = model, batch, first

    @cached_property
    def originals(self) -> Tensor:
        """uint8 [B, H, W, C]."""
        return self.model.scaling.to_pixels(self.batch.inputs)


class _ConditionRun:
    """One condition on its way through the batches."""

    def __init__(self, model: Model, condition: Condition, batches: Batches, seed: int) -> None:
        self.model, self.condition, self.sizes = model, condition, batches.sizes
        self.schedule = make_schedule(model, condition, batches.sizes, seed)
        self.arq = Arq(model, condition, self.schedule, len(self.sizes)) if condition.feedback else None
        self.records: Records = {}

    def measure(self, source: _Source, groups: list[Group], sent: Iterable[Transmission]) -> None:
        """Receive and score a batch, given each group's transmission."""
        model, condition, records = self.model, self.condition, Records()
        batch, first = source.batch, source.first
        outputs = [
            simulate_channel(transmission, condition.channel, group.gains, condition.outage)
            for group, transmission in zip(groups, sent, strict=True)
        ]
        if self.arq:
            (values, records["counts"]), records["feedback_rounds"] = self.arq.receive(groups, outputs, first)
        else:
            parts = [
                output.demodulate(model.scheme, group.plans.receiver)
                for group, output in zip(groups, outputs, strict=True)
            ]
            values = in_batch_order([part.values for part in parts], groups)
            records["counts"] = in_batch_order([part.counts for part in parts], groups)
        results = model.outputs(model.scheme.decode(values, self.sizes[first]))
        for task in model.tasks:
            records[task.metric] = task.record(results[task.output], batch)
            records |= task.secondary_scores(results[task.output], batch)
        for name in condition.metrics:
            records[f"metrics/{name}"] = measure(name, results["images"], source.originals)
        if model.classifies:
            records["confidence"] = results["probabilities"].amax(dim=1)
        # Copied into tensors made once: many small ones, kept between large temporaries, fragment the heap.
        for name, record in records.items():
            if name not in self.records:
                self.records[name] = torch.zeros(len(self.sizes), *record.shape[1:], dtype=record.dtype)
            self.records[name][first : first + len(record)] = record.cpu()


def _measure_batch(
    model: Model, runs: Sequence[_ConditionRun], batch: Batch, first: int, seed: int
) -> Iterator[None]:
    """Measure the batch that starts at image `first` under each run's condition, yielding after each."""
    scheme, device, latent = model.scheme, model.device, model.scheme.encode(batch.inputs)
    source = _Source(model, batch, first)
    noise_seed = seed, _NOISE_STREAM, first // runs[0].schedule.block_images
    by_plan: dict[Plan, list[tuple[_ConditionRun, list[Group]]]] = defaultdict(list)
    for run in runs:
        groups = run.schedule.groups(first, len(latent))
        if len(groups) == 1:
            by_plan[groups[0].plans.sender].append((run, groups))
            continue
        with seeded(device, *noise_seed):
            parts = (scheme.modulate(latent[group.rows], group.plans.sender) for group in groups)
            run.measure(source, groups, parts)
        yield
    devices = [] if device.type == "cpu" else [device.index or 0]
    for plan, sharing in by_plan.items():
        with seeded(device, *noise_seed):
            sent = scheme.modulate(latent, plan)
            for run, groups in sharing:
                # Each run draws its noise from the generator state that `modulate` left.
                with torch.random.fork_rng(devices=devices, device_type=device.type):
                    run.measure(source, groups, [sent])
                yield


def _noiseless(model: Model) -> Condition:
    scheme = model.scheme
    whole_stream = scheme.table.longest if scheme.has_plan_table else None
    return Condition(make_channel("awgn", MAX_SNR_DB), symbols=whole_stream)


@torch.no_grad()
def _sweep(
    model: Model,
    batches: Batches,
    conditions: Sequence[Condition],
    seed: int,
    workers: Workers,
    show_progress: bool,
) -> list[Point]:
    gallery = [_noiseless(model)] if any(task.needs_gallery for task in model.tasks) else []
    runs = [_ConditionRun(model, condition, batches, seed) for condition in [*conditions, *gallery]]
    # Processes take batches in turn. ARQ keeps a running budget, so one process takes all of such a run.
    shares = [
        [run for i, run in enumerate(runs) if (i if run.arq else number) % workers.count == workers.rank]
        for number in range(len(batches.indices))
    ]
    title, steps = f"Evaluating {model.name}", sum(map(len, shares))
    with progress_bar(title, steps, show_progress and workers.leads) as advance:
        for indices, mine in zip(batches.indices, shares, strict=True):
            if mine:
                for _ in _measure_batch(model, mine, batches.read(indices), int(indices[0]), seed):
                    advance()
    gathered = workers.gather([[run.records for run in runs]])

    def joined(index: int) -> Records:
        """Each row was filled by one process, and is 0 in the others."""
        filled = [records[index] for records in gathered if records[index]]
        return {name: reduce(torch.add, (part[name] for part in filled)) for name in filled[0]}

    clean = joined(-1)
    return [summarise(model, condition, joined(i), clean, batches) for i, condition in enumerate(conditions)]
