"""The bit error rate (BER) and erasure rate of ternary QAM demodulation on AWGN, for equally likely bits."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from semodem.modulation.bit_loading import neighbour_factor
from semodem.modulation.pam import gray_labels
from semodem.modulation.qam import Qam, as_margin
from semodem.support.limits import check_snr
from semodem.support.numerics.distributions import q_function


@dataclass(frozen=True)
class ErrorRates:
    """The probabilities of a bit error (`flip`) and of an `erasure`, averaged over the bits of a symbol."""

    flip: float
    erasure: float


@dataclass(frozen=True)
class PositionRates:
    """The same probabilities for each of the M bit positions of a symbol, float64 [M]."""

    flip: NDArray[np.float64]
    erasure: NDArray[np.float64]

    def mean(self) -> ErrorRates:
        """The average over the positions."""
        return ErrorRates(float(self.flip.mean()), float(self.erasure.mean()))


def paper_rates(order: int, snr_db: float, margin: float = 0.5) -> ErrorRates:
    """The paper's nearest-neighbour approximation, which is exact only for 4-QAM.

    With c = `neighbour_factor(order)` and x = sqrt(3 SNR / (order - 1)), the BER is c Q((1 + margin) x),
    and the erasure rate is c Q((1 - margin) x) minus the BER.

    Args:
        order: Of the square QAM.
        snr_db: Es/N0 in dB.
        margin: The half-width of the erasure zone, from 0 to 1.

    >>> round(paper_rates(4, snr_db=0).flip, 4)
    0.0668
    """
    margin = float(as_margin(margin))
    edges = np.array([1 + margin, 1 - margin])
    flipped, not_correct = neighbour_factor(order) * q_function(edges / _noise_deviation(order, snr_db))
    return ErrorRates(float(flipped), float(not_correct - flipped))


def exact_rates(order: int, snr_db: float, margin: float = 0.5) -> PositionRates:
    """The exact rates: the noise density integrated over every decision region, for every level sent.

    The arguments are those of `paper_rates`.
    """
    margin = float(as_margin(margin))
    labels = gray_labels(Qam(order).bits_per_symbol // 2)
    levels = np.arange(1 - len(labels), len(labels), 2)
    offset = (levels[:-1] + 1) - levels[:, None]
    # Moving away from the level sent, each decision boundary makes one bit wrong (+1) or right again (-1).
    turns_wrong = np.sign(offset)[..., None] * (labels[1:] - labels[:-1]) * (1 - 2 * labels[:, None])
    deviation = _noise_deviation(order, snr_db)
    near, far = (q_function((abs(offset) + edge) / deviation)[..., None] for edge in (-margin, margin))
    flip = (turns_wrong * np.where(turns_wrong > 0, far, near)).sum(1).mean(0)
    erasure = (abs(turns_wrong) * (near - far)).sum(1).mean(0)
    return PositionRates(np.tile(flip, 2), np.tile(erasure, 2))


def _noise_deviation(order: int, snr_db: float) -> float:
    """The standard deviation of I or Q, in units of half the distance between levels."""
    return math.sqrt(10 ** (-check_snr(snr_db) / 10) / 2) / (Qam(order).spacing / 2)
