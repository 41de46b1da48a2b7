"""Spreading a mean airtime over fading blocks, so that symbols go where they help most.

Airtime has a price, and each block buys the length whose quality less its cost is highest. The price is the
lowest whose expected airtime, over the channel's known distribution, fits what is left of the budget.
That uses only the past and the present SNR, so both ends can follow it, and it never overspends.
"""

import numpy as np
import torch
from torch import Tensor

from semodem.planning.table import PlanTable

_PRICES = 400


def lowest_affordable(expected: np.ndarray, allowance: float) -> int:
    """The first index of a descending cost at which it fits `allowance`; the last if none does."""
    return min(int(np.searchsorted(-expected, -allowance)), len(expected) - 1)


def even_lengths(images: Tensor, mean_symbols: float) -> list[int]:
    """The same length for blocks of `images` [blocks] each; a fraction makes it alternate."""
    left, spare, lengths = int(images.sum()), mean_symbols * int(images.sum()), []
    for count in images.tolist():
        lengths.append(int(spare / left + 1e-9))
        left, spare = left - count, spare - count * lengths[-1]
    return lengths


def planned_lengths(
    table: PlanTable, snr_db: Tensor, images: Tensor, typical_snr_db: Tensor, mean_symbols: float
) -> list[int]:
    """The length for each block, from its SNR and image count [blocks] and equally likely SNRs [n]."""
    lengths = table.lengths.cpu()
    # A slight liking for longer streams puts to use the airtime that a noisy, flat table would leave.
    bonus = table.negligible.cpu() / 3 * lengths.log()
    prices = float(table.quality.max()) * torch.logspace(-7, 0, _PRICES)

    def bought(snrs: Tensor, price: Tensor) -> Tensor:
        return lengths[(table.at(table.quality, snrs) + bonus - price * lengths).argmax(dim=-1)]

    expected = bought(typical_snr_db, prices[:, None, None]).double().mean(dim=1).numpy()
    worth = (table.at(table.quality, snr_db) + bonus).numpy()
    costs, choices = (prices[:, None] * lengths).numpy(), lengths.tolist()
    left, spare, chosen = int(images.sum()), mean_symbols * int(images.sum()), []
    for block, count in enumerate(images.tolist()):
        wanted = choices[(worth[block] - costs[lowest_affordable(expected, spare / left)]).argmax()]
        left -= count
        chosen.append(min(wanted, int((spare - left) / count + 1e-9)))
        spare -= count * chosen[-1]
    return chosen
