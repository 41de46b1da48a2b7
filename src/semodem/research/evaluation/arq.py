"""Incremental-redundancy ARQ: the sender extends a rateless stream until the receiver sends an ACK.

The sender pauses at each length of the plan table. The receiver answers with one bit, and acknowledges once
its uncertainty, 1 - confidence, is at most a threshold. That bit is assumed to arrive without error or delay,
and is not charged as airtime.
"""

from dataclasses import replace

import torch
from torch import Tensor

from semodem.research.evaluation.conditions import Condition
from semodem.research.evaluation.schedule import SNR_QUANTILES, Group, Schedule, in_batch_order
from semodem.research.evaluation.simulation import ChannelOutput, Demodulated
from semodem.research.model import Model
from semodem.research.planning.rate_allocation import lowest_affordable

DEFAULT_ACK_THRESHOLD = 0.01


class Arq:
    """The ARQ protocol over one test set. Give it the batches in order: it keeps account of the budget.

    With a budget, each fading block uses the strictest ACK threshold whose mean airtime on validation data
    fits the symbols that remain. Without one, the receiver waits for a confidence of 99 %.

    Args:
        model: One that `classifies`, with a scheme that `has_plan_table`.
        condition: The channel, and the budget if there is one.
        schedule: The fading, with plans for the whole stream.
        images: The size of the test set.
    """

    def __init__(self, model: Model, condition: Condition, schedule: Schedule, images: int) -> None:
        table = model.scheme.table
        self._model, self._block_images = model, schedule.block_images
        self._lengths: list[int] = table.lengths.tolist()
        self._thresholds: list[float] = table.ack_thresholds.tolist()
        typical_snr_db = condition.channel.snr_quantiles_db(SNR_QUANTILES)
        self._mean_symbols = table.at(table.stop_symbols, typical_snr_db).mean(dim=0).numpy()
        self._round_limits = table.last_rounds(schedule.snr_db).tolist()
        self._images_left = images
        self._symbols_left = None if condition.symbols is None else condition.symbols * images

    def receive(
        self, groups: list[Group], outputs: list[ChannelOutput], first_image: int
    ) -> tuple[Demodulated, Tensor]:
        """Decode every prefix of a batch, and keep for each image the one at which the sender stops.

        Args:
            groups: The batch, split by plan.
            outputs: The whole received stream of each group.
            first_image: The index of the batch's first image, which starts a fading block.

        Returns:
            The prefixes kept, and the number of rounds that each image took, float32 [B].
        """
        model = self._model
        values, counts, uncertainties = [], [], []
        for length in self._lengths:
            parts = [
                output.prefix(length).demodulate(model.scheme, replace(group.plans.receiver, symbols=length))
                for group, output in zip(groups, outputs, strict=True)
            ]
            values.append(in_batch_order([part.values for part in parts], groups))
            counts.append(in_batch_order([part.counts for part in parts], groups))
            uncertainties.append(1 - model.confidence(model.scheme.decode(values[-1], model.size)).cpu())
        blocks = torch.stack(uncertainties).split(self._block_images, dim=1)
        limits = self._round_limits[first_image // self._block_images :]
        last = torch.cat([self._stop(block[: most + 1]) for block, most in zip(blocks, limits, strict=False)])
        rows = torch.arange(len(last))
        return Demodulated(torch.stack(values)[last, rows], torch.stack(counts)[last, rows]), last + 1.0

    def _stop(self, uncertainties: Tensor) -> Tensor:
        """From one block's uncertainties [rounds, images], the index of each image's last round."""
        if self._symbols_left is None:
            return rounds_before_ack(uncertainties, DEFAULT_ACK_THRESHOLD)
        affordable = lowest_affordable(self._mean_symbols, self._symbols_left / self._images_left)
        last, lengths = rounds_before_ack(uncertainties, self._thresholds[affordable]).tolist(), self._lengths
        for image in range(len(last)):
            self._images_left -= 1
            # The sender also stops where going on would leave later images without their first round.
            while last[image] and lengths[last[image]] > self._symbols_left - self._images_left * lengths[0]:
                last[image] -= 1
            self._symbols_left -= lengths[last[image]]
        return torch.tensor(last)


def rounds_before_ack(uncertainties: Tensor, threshold: float | Tensor) -> Tensor:
    """The number of NACKs before the first ACK, which is the index of the last round.

    Args:
        uncertainties: 1 - confidence after each round, [rounds, ...]. The final round always ends the stream.
        threshold: The highest uncertainty that is acknowledged. It broadcasts to `uncertainties`.

    Returns:
        int64 [...].
    """
    return (uncertainties[:-1] > threshold).cumprod(dim=0).sum(dim=0)
