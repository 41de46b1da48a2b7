"""What is measured once the weights are final: the scheme's constants, confidence, and the plan table."""

import math

import torch
from torch import Tensor

from semodem.research.channels import Channel, make_channel, user_channel_at
from semodem.research.evaluation.arq import rounds_before_ack
from semodem.research.evaluation.simulation import ChannelOutput, simulate_channel
from semodem.research.examples import Examples
from semodem.research.model import Model
from semodem.research.planning.table import PlanTable
from semodem.research.schemes import Plan
from semodem.research.tasks import Batch
from semodem.research.training.validation import BATCH_SIZE, decoded_batches
from semodem.research.workers import seeded

_CALIBRATION_IMAGES = 10_000
_MIN_UNSEEN_IMAGES = 32
_MAX_REPEATS = 100
_CALIBRATION_STREAM, _NOISE_STREAM = 4, 5


@torch.no_grad()
def calibrate(model: Model, training: Examples, validation: Examples) -> None:
    """Calibrate the scheme, then the tasks, then measure the plan table if the scheme has one."""
    model.eval()
    scheme = model.scheme
    with seeded(model.device, model.recipe.training.seed, _CALIBRATION_STREAM):
        images = (
            validation if scheme.calibrates_on_unseen and len(validation) >= _MIN_UNSEEN_IMAGES else training
        )
        scheme.calibrate(images.batches(BATCH_SIZE, torch.randperm(len(images))[:_CALIBRATION_IMAGES]))
    for task in model.tasks:
        task.calibrate(decoded_batches(model, validation))
    if scheme.has_plan_table:
        _measure_table(_Trials(model, validation, scheme.table.samples), scheme.table)


class _Trials:
    """Validation images, encoded once and repeated up to `samples`. Every call draws the same noise."""

    def __init__(self, model: Model, validation: Examples, samples: int) -> None:
        self.model = model
        batches = list(validation.batches(BATCH_SIZE, torch.arange(min(samples, len(validation)))))
        self.latent = torch.cat([model.scheme.encode(batch.inputs) for batch in batches])
        self.images = Batch(*map(torch.cat, zip(*batches, strict=True)))
        # The repeats are batched together, or a handful of images would make thousands of tiny batches.
        repeats = min(math.ceil(samples / len(validation)), _MAX_REPEATS)
        self.rows = torch.arange(len(self.latent)).repeat(repeats)
        self.labels = self.images.labels[self.rows]

    def _send(self, index: int, rows: Tensor, channel: Channel, plan: Plan) -> ChannelOutput:
        with seeded(self.model.device, self.model.recipe.training.seed, _NOISE_STREAM, index):
            sent = self.model.scheme.modulate(self.latent[rows], plan)
            return simulate_channel(sent, channel, channel.draw_gains(len(rows)))

    def run(self, snr_db: float, order: int, lengths: list[int]) -> tuple[Tensor, Tensor]:
        """Send at one QAM order over AWGN or the user's channel, and decode prefixes of `lengths` symbols.

        Returns:
            The first task's scores, and 1 - confidence (1 for a model that does not classify). Both are
            [lengths, samples], on the CPU.
        """
        model, scheme, task = self.model, self.model.scheme, self.model.tasks[0]
        own = model.user_channel
        channel = user_channel_at(own, snr_db) if own else make_channel("awgn", snr_db)
        records: list[list[Tensor]] = [[] for _ in lengths]
        uncertainties: list[list[Tensor]] = [[] for _ in lengths]
        for index, rows in enumerate(self.rows.split(BATCH_SIZE)):
            batch = self.images.take(rows)
            whole = self._send(index, rows, channel, model.plan(snr_db, order, max(lengths)))
            for column, length in enumerate(lengths):
                plan = model.plan(snr_db, order, length)
                output = (
                    whole.prefix(length) if scheme.exact_prefixes else self._send(index, rows, channel, plan)
                )
                received = output.demodulate(scheme, plan)
                decoded = scheme.decode(received.values, model.size)
                records[column].append(task.record(task(decoded), batch))
                uncertainties[column].append(
                    1 - model.confidence(decoded).cpu() if model.classifies else torch.ones(len(rows))
                )
        scores = [task.scores(kept, kept, self.labels) for kept in map(torch.cat, records)]
        return torch.stack(scores).cpu(), torch.stack([torch.cat(parts) for parts in uncertainties])


def _first_as_good(scores: Tensor, tolerance: float) -> int:
    """The first row of [options, samples] within `tolerance` plus one standard error of the best row."""
    deficits = scores[scores.mean(dim=1).argmax()] - scores
    standard_error = deficits.std(dim=1, correction=0) / math.sqrt(scores.shape[1])
    return int((deficits.mean(dim=1) <= tolerance + standard_error).nonzero()[0])


def _measure_table(trials: _Trials, table: PlanTable) -> None:
    """Fill in, for each SNR, the QAM order, the quality at each length, and the mean length under ARQ."""
    lengths, negligible = table.lengths.tolist(), trials.model.tasks[0].negligible
    probes, candidates = [lengths[len(lengths) // 3], lengths[2 * len(lengths) // 3]], table.candidates
    table.negligible.fill_(negligible)
    quality, nacks = [], []
    for row, snr_db in enumerate(table.snr_db.tolist()):
        if len(candidates) > 1:
            scores = torch.stack([trials.run(snr_db, order, probes)[0].mean(dim=0) for order in candidates])
            # A higher SNR never needs a coarser constellation, so an order that loses is not tried again.
            candidates = candidates[_first_as_good(scores, negligible / 4) :]
        table.orders[row] = candidates[0]
        scores, uncertainties = trials.run(snr_db, candidates[0], lengths)
        quality.append(scores.mean(dim=1))
        nacks.append(rounds_before_ack(uncertainties[..., None], table.ack_thresholds.cpu()))
    # True quality rises with both length and SNR, so a dip is sampling noise. The mean of the monotonic
    # upper and lower envelopes removes it.
    measured = torch.stack(quality)
    upper = measured.cummax(dim=0).values.cummax(dim=1).values
    lower = measured.flip(0, 1).cummin(dim=0).values.cummin(dim=1).values.flip(0, 1)
    table.quality.copy_((upper + lower) / 2)
    for row, last in enumerate(table.last_rounds(table.snr_db.cpu()).tolist()):
        table.stop_symbols[row].copy_(table.lengths.cpu()[nacks[row].clamp(max=last)].float().mean(dim=0))
