"""Adaptive modulation (bit loading): each bit takes the highest QAM order that meets its target BER."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from semodem.modulation.error_rates import neighbour_factor
from semodem.phy.qam import ORDERS
from semodem.phy.validation import as_bounded, as_margin, check_broadcast
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


def thresholds_db(robustness: Tensor, margin: float | Tensor, betas: Sequence[float]) -> Tensor:
    """The paper's tau: the lowest SNR at which each bit may use each QAM order.

    A bit's target bit error rate (BER) is beta times its robustness level. The threshold solves
    target = c Q((1 + margin) sqrt(3 SNR / (order - 1))), where c is `neighbour_factor(order)`.

    Args:
        robustness: [N], from 0 to 0.5: the flip probability that each bit was trained to tolerate.
        margin: The half-width of the erasure zone, from 0 to 1: one number, or [N].
        betas: One factor for each of 4-, 16-, 64-QAM and so on.

    Returns:
        Es/N0 in dB, float64 [N, len(betas)]. A target that is always met gives -MAX_SNR_DB, and one that is
        never met gives MAX_SNR_DB.
    """
    levels = as_bounded(robustness, "robustness level", 0, 0.5).cpu().double()
    factors = as_bounded(betas, "factor beta", 0, math.inf).double()
    if levels.ndim != 1 or factors.ndim != 1 or not 1 <= len(factors) <= len(ORDERS):
        raise SemodemError(
            f"Got robustness levels of shape {list(levels.shape)} and betas of shape {list(factors.shape)}. "
            f"Pass one level for each bit, and one beta for each of 1 to {len(ORDERS)} orders."
        )
    margins = as_margin(margin).cpu().double()
    check_broadcast(margins, "margin", levels.shape)
    orders = ORDERS[: len(factors)]
    neighbours = torch.tensor([neighbour_factor(order) for order in orders], dtype=torch.float64)
    deviations = -torch.special.ndtri((levels[:, None] * factors / neighbours).clamp(max=0.5))
    snr = (deviations / (1 + margins[..., None])).square() * (torch.tensor(orders) - 1) / 3
    return (10 * snr.log10()).clamp(-MAX_SNR_DB, MAX_SNR_DB)


def choose_orders(thresholds: Tensor, snr: float) -> tuple[int, ...]:
    """The QAM order of each bit: the last one before a threshold exceeds `snr`, and at least 4.

    Args:
        thresholds: [N, orders], as from `thresholds_db`.
        snr: In the unit of `thresholds`. With both in whole hundredths of a dB, two machines always agree.

    >>> choose_orders(torch.tensor([[-900, 80, 630], [-2150, -540, -100]]), 0)
    (4, 64)
    """
    if math.isnan(snr):
        raise SemodemError("The SNR is NaN. Give a number.")
    reached = (thresholds <= snr).cumprod(dim=1).sum(dim=1)
    return tuple((4 ** reached.clamp(min=1)).tolist())
