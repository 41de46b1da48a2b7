"""Sharing an airtime budget between fading blocks, by Lagrangian rate allocation.

Each block takes the length that maximises quality - lambda * length. The multiplier lambda is the smallest
whose expected length, over the channel's known SNR distribution, fits the remaining budget. The rule is
causal, so both ends can follow it, and it never exceeds the budget.
"""

import numpy as np
import torch
from torch import Tensor

from semodem.research.planning.table import PlanTable

_MULTIPLIERS = 400


def lowest_affordable(expected: np.ndarray, allowance: float) -> int:
    """The first index at which the descending `expected` is at most `allowance`, or else the last."""
    return min(int(np.searchsorted(-expected, -allowance)), len(expected) - 1)


def even_lengths(images: Tensor, mean_symbols: float) -> list[int]:
    """Constant-rate allocation. A fractional mean makes the lengths alternate between its two neighbours.

    Args:
        images: The number of images in each fading block [blocks].
        mean_symbols: The budget, in symbols per image.

    Returns:
        The symbols per image for each block.
    """
    left, spare, lengths = int(images.sum()), mean_symbols * int(images.sum()), []
    for count in images.tolist():
        lengths.append(int(spare / left + 1e-9))
        left, spare = left - count, spare - count * lengths[-1]
    return lengths


def planned_lengths(
    table: PlanTable, snr_db: Tensor, images: Tensor, typical_snr_db: Tensor, mean_symbols: float
) -> list[int]:
    """Lagrangian rate allocation, block by block.

    Args:
        table: The model's quality by SNR and length.
        snr_db: The instantaneous SNR of each fading block [blocks].
        images: The number of images in each [blocks].
        typical_snr_db: Equally likely quantiles of the channel's SNR [n].
        mean_symbols: The budget, in symbols per image.

    Returns:
        The symbols per image for each block.
    """
    lengths = table.lengths.cpu()
    # Where the measured quality is flat, this small bonus favours longer streams, so the budget is used.
    bonus = table.negligible.cpu() / 3 * lengths.log()
    multipliers = float(table.quality.max()) * torch.logspace(-7, 0, _MULTIPLIERS)

    def best_lengths(snrs: Tensor, multiplier: Tensor) -> Tensor:
        return lengths[(table.at(table.quality, snrs) + bonus - multiplier * lengths).argmax(dim=-1)]

    expected = best_lengths(typical_snr_db, multipliers[:, None, None]).double().mean(dim=1).numpy()
    utility = (table.at(table.quality, snr_db) + bonus).numpy()
    costs, choices = (multipliers[:, None] * lengths).numpy(), lengths.tolist()
    left, spare, chosen = int(images.sum()), mean_symbols * int(images.sum()), []
    for block, count in enumerate(images.tolist()):
        wanted = choices[(utility[block] - costs[lowest_affordable(expected, spare / left)]).argmax()]
        left -= count
        chosen.append(min(wanted, int((spare - left) / count + 1e-9)))
        spare -= count * chosen[-1]
    return chosen
