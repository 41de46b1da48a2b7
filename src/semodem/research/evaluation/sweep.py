"""Monte Carlo evaluation of a model under many conditions.

Each batch of images is encoded once, and modulated once for all the conditions that plan it alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from pathlib import Path

import torch
from torch import Tensor

from semodem.io.pictures.pixels import enlarged, shrunk
from semodem.phy.validation import to_array, to_tensor
from semodem.research.channels import make_channel
from semodem.research.data import Dataset
from semodem.research.evaluation.arq import Arq
from semodem.research.evaluation.conditions import Condition, check_condition
from semodem.research.evaluation.images import Batches, at_own_size, at_training_size, choose_images
from semodem.research.evaluation.metrics import measure
from semodem.research.evaluation.results import Point, Results
from semodem.research.evaluation.saving import ORIGINALS, PictureWriter, point_folder
from semodem.research.evaluation.schedule import Group, in_batch_order, make_schedule
from semodem.research.evaluation.simulation import simulate_channel
from semodem.research.evaluation.summary import summarise
from semodem.research.model import Model
from semodem.research.networks.base import Size
from semodem.research.schemes import Plan, Transmission
from semodem.research.tasks import Batch
from semodem.research.workers import Workers, seeded
from semodem.support.errors import SemodemError, notice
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
    pictures: Path | None = None,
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
        pictures: A folder in which to save the received pictures, and their originals.
    """
    for condition in conditions:
        check_condition(model, condition)
    own_size = {condition.at_own_size(model) for condition in conditions}
    if len(own_size) > 1:
        raise SemodemError("Only some of the conditions have a ratio. Measure the others in a second sweep.")
    if pictures and not model.gives_pictures:
        raise SemodemError(f"{model.name} gives no pictures to save. Leave out their folder.")
    images, labels = choose_images(model, dataset, limit)
    writer = PictureWriter(pictures, images) if pictures else None
    if any(own_size):
        batches = at_own_size(model, images, labels)
    else:
        batches = at_training_size(model, images, labels, show_progress)
    points = _sweep(model, batches, conditions, seed, workers or Workers(model.device), show_progress, writer)
    training = model.description.training.model_dump(mode="json", exclude={"validation"})
    return Results(model=model.name, data=dataset.name, seed=seed, training=training, points=points)


class _Source:
    """The batch that starts at image `first`, with what all conditions share of it."""

    def __init__(self, model: Model, batch: Batch, first: int, size: Size) -> None:
        self.model, self.batch, self.first, self.size = model, batch, first, size
        self._latents: dict[Size, Tensor] = {}

    def latent(self, size: Size) -> Tensor:
        """The encoder's output [B, ...], with the pictures shrunk to `size` as `Link.transmit` does it."""
        if size not in self._latents:
            inputs = self.batch.inputs
            if size != self.size:
                notice(
                    "Pictures are shrunk to what their symbols can carry, and enlarged again to be scored."
                )
                inputs = self.model.prepare(shrunk(to_array(self.originals), size))
            self._latents[size] = self.model.scheme.encode(inputs)
        return self._latents[size]

    @cached_property
    def originals(self) -> Tensor:
        """uint8 [B, H, W, C]."""
        return self.model.scaling.to_pixels(self.batch.inputs)


class _ConditionRun:
    """One condition on its way through the batches."""

    def __init__(
        self, model: Model, condition: Condition, batches: Batches, seed: int, writer: PictureWriter | None
    ) -> None:
        self.model, self.condition, self.sizes, self.writer = model, condition, batches.sizes, writer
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
            results = model.outputs(model.scheme.decode(values, source.size))
        else:
            parts = [
                output.demodulate(model.scheme, group.plans.receiver)
                for group, output in zip(groups, outputs, strict=True)
            ]
            results = _decode(model, [part.values for part in parts], groups, source.size)
            records["counts"] = in_batch_order([part.counts for part in parts], groups)
        if self.writer:
            self.writer.write(point_folder(condition), first, results["images"])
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


def _decode(model: Model, values: list[Tensor], groups: list[Group], size: Size) -> dict[str, Tensor]:
    """The tasks' results for a batch of `size`, from each group's demodulated values."""
    if all(group.plans.size == size for group in groups):
        return model.outputs(model.scheme.decode(in_batch_order(values, groups), size))
    pictures = (
        to_array(model.outputs(model.scheme.decode(part, group.plans.size))["images"])
        for part, group in zip(values, groups, strict=True)
    )
    return {
        "images": in_batch_order([to_tensor(enlarged(each, size), values[0]) for each in pictures], groups)
    }


def _measure_batch(source: _Source, runs: Sequence[_ConditionRun], seed: int) -> Iterator[None]:
    """Measure a batch under each run's condition, yielding after each."""
    scheme, device, first = source.model.scheme, source.model.device, source.first
    noise_seed = seed, _NOISE_STREAM, first // runs[0].schedule.block_images
    by_plan: dict[tuple[Plan, Size], list[tuple[_ConditionRun, list[Group]]]] = defaultdict(list)
    for run in runs:
        groups = run.schedule.groups(first, len(source.batch.inputs))
        latents = [source.latent(group.plans.size) for group in groups]
        if len(groups) == 1:
            by_plan[groups[0].plans.sender, groups[0].plans.size].append((run, groups))
            continue
        with seeded(device, *noise_seed):
            parts = (
                scheme.modulate(latent[group.rows], group.plans.sender)
                for latent, group in zip(latents, groups, strict=True)
            )
            run.measure(source, groups, parts)
        yield
    devices = [] if device.type == "cpu" else [device.index or 0]
    for (plan, size), sharing in by_plan.items():
        with seeded(device, *noise_seed):
            sent = scheme.modulate(source.latent(size), plan)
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
    writer: PictureWriter | None,
) -> list[Point]:
    runs = [_ConditionRun(model, condition, batches, seed, writer) for condition in conditions]
    if any(task.needs_gallery for task in model.tasks):
        runs.append(_ConditionRun(model, _noiseless(model), batches, seed, None))
    # Processes take batches in turn. ARQ keeps a running budget, so one process takes all of such a run.
    shares = [
        [run for i, run in enumerate(runs) if (i if run.arq else number) % workers.count == workers.rank]
        for number in range(len(batches.indices))
    ]
    title, steps = f"Evaluating {model.name}", sum(map(len, shares))
    with progress_bar(title, steps, show_progress and workers.leads) as advance:
        for indices, mine in zip(batches.indices, shares, strict=True):
            if not mine:
                continue
            first = int(indices[0])
            source = _Source(model, batches.read(indices), first, batches.sizes[first])
            if writer and runs[0] in mine:
                writer.write(ORIGINALS, first, source.originals)
            for _ in _measure_batch(source, mine, seed):
                advance()
    gathered = workers.gather([[run.records for run in runs]])

    def joined(index: int) -> Records:
        """Each row was filled by one process, and is 0 in the others."""
        filled = [records[index] for records in gathered if records[index]]
        return {name: reduce(torch.add, (part[name] for part in filled)) for name in filled[0]}

    clean = joined(-1)
    return [summarise(model, condition, joined(i), clean, batches) for i, condition in enumerate(conditions)]
