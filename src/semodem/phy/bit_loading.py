"""Channel-adaptive modulation: each bit rides on the highest order that its robustness allows."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from semodem.phy.error_rates import neighbour_factor
from semodem.phy.qam import ORDERS
from semodem.phy.validation import as_bounded, as_margin, check_broadcast
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB


def thresholds_db(robustness: Tensor, margin: float | Tensor, betas: Sequence[float]) -> Tensor:
    """The paper's tau, as the lowest SNR in dB for each bit and order: float64 [N, len(betas)].

    There the paper's flip probability equals beta times the bit's robustness level. The columns are
    4-, 16-, 64-QAM and so on. A limit that always or never holds gives -MAX_SNR_DB or MAX_SNR_DB.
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
    """The order of each bit: it climbs until a threshold [N, K] is above `snr`, from 4-QAM at least.

    This only compares, so with both arguments in integer hundredths of a dB, two machines always agree.

    >>> choose_orders(torch.tensor([[-900, 80, 630], [-2150, -540, -100]]), 0)
    (4, 64)
    """
    if math.isnan(snr):
        raise SemodemError("The SNR is NaN. Give a number.")
    reached = (thresholds <= snr).cumprod(dim=1).sum(dim=1)
    return tuple((4 ** reached.clamp(min=1)).tolist())
