"""Adaptive modulation (bit loading): each bit takes the highest QAM order that meets its target BER."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semodem.modulation.qam import ORDERS, Qam, as_margin
from semodem.support.arrays import as_bounded, check_broadcast
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_SNR_DB
from semodem.support.numerics.distributions import normal_quantile


def neighbour_factor(order: int) -> float:
    """The paper's 4 (1 - 2^(-M/2)) / M: a point's mean number of nearest neighbours, over its M bits."""
    return 4 * (1 - order**-0.5) / Qam(order).bits_per_symbol


def thresholds_db(robustness: ArrayLike, margin: ArrayLike, betas: Sequence[float]) -> NDArray[np.float64]:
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
    levels = as_bounded(robustness, "robustness level", 0, 0.5).astype(np.float64)
    factors = as_bounded(betas, "factor beta", 0, math.inf)
    if levels.ndim != 1 or factors.ndim != 1 or not 1 <= len(factors) <= len(ORDERS):
        raise SemodemError(
            f"Got robustness levels of shape {list(levels.shape)} and betas of shape {list(factors.shape)}. "
            f"Pass one level for each bit, and one beta for each of 1 to {len(ORDERS)} orders."
        )
    margins = as_margin(margin).astype(np.float64)
    check_broadcast(margins, "margin", levels.shape)
    orders = ORDERS[: len(factors)]
    neighbours = [neighbour_factor(order) for order in orders]
    deviations = -normal_quantile(np.minimum(levels[:, None] * factors / neighbours, 0.5))
    snr = (deviations / (1 + margins[..., None])) ** 2 * (np.array(orders) - 1) / 3
    with np.errstate(divide="ignore"):
        return (10 * np.log10(snr)).clip(-MAX_SNR_DB, MAX_SNR_DB)


def choose_orders(thresholds: NDArray[Any], snr: float) -> tuple[int, ...]:
    """The QAM order of each bit: the last one before a threshold exceeds `snr`, and at least 4.

    Args:
        thresholds: [N, orders], as from `thresholds_db`.
        snr: In the unit of `thresholds`. With both in whole hundredths of a dB, two machines always agree.

    >>> choose_orders(np.array([[-900, 80, 630], [-2150, -540, -100]]), 0)
    (4, 64)
    """
    if math.isnan(snr):
        raise SemodemError("The SNR is NaN. Give a number.")
    reached = (thresholds <= snr).cumprod(axis=1).sum(axis=1)
    return tuple((4 ** np.maximum(reached, 1)).tolist())
