"""What is measured once the weights are final: the scheme's constants, confidence, and the plan table."""

import math

import torch
from torch import Tensor

from semodem.link.examples import Examples
from semodem.link.model import Model
from semodem.phy.channels import add_noise
from semodem.planning.table import PlanTable
from semodem.support.workers import seeded
from semodem.tasks import Batch
from semodem.training.validation import BATCH_SIZE, decoded_batches

_CALIBRATION_IMAGES = 10_000
_FEWEST_UNSEEN = 32
_MOST_REPEATS = 100
_CALIBRATION, _NOISE = 4, 5


@torch.no_grad()
def calibrate(model: Model, training: Examples, validation: Examples) -> None:
    model.eval()
    with seeded(model.device, model.recipe.training.seed, _CALIBRATION):
        held_out = model.scheme.calibrates_on_unseen and len(validation) >= _FEWEST_UNSEEN
        images = validation if held_out else training
        model.scheme.calibrate(images.batches(BATCH_SIZE, torch.randperm(len(images))[:_CALIBRATION_IMAGES]))
    for task in model.tasks:
        task.calibrate(decoded_batches(model, validation))
    if model.scheme.table is not None:
        _measure_table(_Trials(model, validation, model.scheme.table.samples), model.scheme.table)


class _Trials:
    """Validation images, encoded once and repeated up to `samples`. Every trial meets the same noise."""

    def __init__(self, model: Model, validation: Examples, samples: int) -> None:
        self.model = model
        batches = list(validation.batches(BATCH_SIZE, torch.arange(min(samples, len(validation)))))
        self.latent = torch.cat([model.scheme.encode(batch.inputs) for batch in batches])
        self.images = Batch(*map(torch.cat, zip(*batches, strict=True)))
        # Repeats share batches, or a handful of images would make thousands of tiny ones.
        repeats = min(math.ceil(samples / len(validation)), _MOST_REPEATS)
        self.rows = torch.arange(len(self.latent)).repeat(repeats)
        self.labels = self.images.labels[self.rows]

    def run(self, snr_db: float, order: int, lengths: list[int]) -> tuple[Tensor, Tensor]:
        """The first task's scores and the receiver's doubt (1 without classes), each [lengths, samples]."""
        model, scheme, task = self.model, self.model.scheme, self.model.tasks[0]
        classifier = model.classifier()
        records: list[list[Tensor]] = [[] for _ in lengths]
        doubts: list[list[Tensor]] = [[] for _ in lengths]
        for index, rows in enumerate(self.rows.split(BATCH_SIZE)):
            latent, batch = self.latent[rows], self.images.take(rows)
            with seeded(model.device, model.recipe.training.seed, _NOISE, index):
                noisy = add_noise(
                    scheme.modulate(latent, model.plan(snr_db, order, max(lengths))).symbols, snr_db
                )
            snr = torch.full((len(noisy), 1), snr_db, device=model.device)
            for column, length in enumerate(lengths):
                values = scheme.demodulate(noisy[:, :length], snr, model.plan(snr_db, order, length)).values
                decoded = scheme.decode(values, model.size)
                records[column].append(task.record(task(decoded), batch))
                doubts[column].append(
                    1 - classifier(decoded).amax(dim=1) if classifier else torch.ones_like(snr[:, 0])
                )
        quality = [task.scores(kept, kept, self.labels) for kept in map(torch.cat, records)]
        return torch.stack(quality), torch.stack([torch.cat(parts) for parts in doubts])


def _first_as_good(scores: Tensor, tolerance: float) -> int:
    """The first row of [options, samples] that trails the best by no more than `tolerance` and chance."""
    deficits = scores[scores.mean(dim=1).argmax()] - scores
    chance = deficits.std(dim=1, correction=0) / math.sqrt(scores.shape[1])
    return int((deficits.mean(dim=1) <= tolerance + chance).nonzero()[0])


def _measure_table(trials: _Trials, table: PlanTable) -> None:
    lengths, negligible = table.lengths.tolist(), trials.model.tasks[0].negligible
    probes, candidates = [lengths[len(lengths) // 3], lengths[2 * len(lengths) // 3]], table.candidates
    table.negligible.fill_(negligible)
    rounds_unsure = []
    for row, snr_db in enumerate(table.snr_db.tolist()):
        if len(candidates) > 1:
            scores = torch.stack([trials.run(snr_db, order, probes)[0].mean(dim=0) for order in candidates])
            # A better channel never needs a coarser constellation, so the losers drop out for good.
            candidates = candidates[_first_as_good(scores, negligible / 4) :]
        table.orders[row] = candidates[0]
        scores, doubts = trials.run(snr_db, candidates[0], lengths)
        table.quality[row] = scores.mean(dim=1)
        rounds_unsure.append((doubts[:-1, :, None] > table.doubts).cumprod(dim=0).sum(dim=0))
    # More symbols or less noise cannot truly hurt, so dips are sampling noise: average the two envelopes.
    above = table.quality.cummax(dim=0).values.cummax(dim=1).values
    below = table.quality.flip(0, 1).cummin(dim=0).values.cummin(dim=1).values.flip(0, 1)
    table.quality.copy_((above + below) / 2)
    for row, last in enumerate(table.last_rounds(table.snr_db.cpu()).tolist()):
        table.stop_symbols[row] = table.lengths[rounds_unsure[row].clamp(max=last)].float().mean(dim=0)
