"""The bit error rate (BER) and erasure rate of ternary QAM demodulation on AWGN, for equally likely bits."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from semodem.phy.pam import gray_labels
from semodem.phy.qam import Qam
from semodem.phy.validation import as_margin
from semodem.research.channels import noise_variance


@dataclass(frozen=True)
class ErrorRates:
    """The probabilities of a bit error (`flip`) and of an `erasure`, averaged over the bits of a symbol."""

    flip: float
    erasure: float


@dataclass(frozen=True)
class PositionRates:
    """The same probabilities for each of the M bit positions of a symbol, float64 [M]."""

    flip: Tensor
    erasure: Tensor

    def mean(self) -> ErrorRates:
        """The average over the positions."""
        return ErrorRates(float(self.flip.mean()), float(self.erasure.mean()))


def neighbour_factor(order: int) -> float:
    """The paper's 4 (1 - 2^(-M/2)) / M: a point's mean number of nearest neighbours, over its M bits."""
    return 4 * (1 - order**-0.5) / Qam(order).bits_per_symbol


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
    edges = torch.tensor([1 + margin, 1 - margin], dtype=torch.float64)
    flipped, not_correct = neighbour_factor(order) * _q_function(edges / _noise_deviation(order, snr_db))
    return ErrorRates(float(flipped), float(not_correct - flipped))


def exact_rates(order: int, snr_db: float, margin: float = 0.5) -> PositionRates:
    """The exact rates: the noise density integrated over every decision region, for every level sent.

    The arguments are those of `paper_rates`.
    """
    margin = float(as_margin(margin))
    labels = gray_labels(Qam(order).bits_per_symbol // 2).double()
    levels = torch.arange(1 - len(labels), len(labels), 2, dtype=torch.float64)
    offset = (levels[:-1] + 1) - levels[:, None]
    # Moving away from the level sent, each decision boundary makes one bit wrong (+1) or right again (-1).
    turns_wrong = offset.sign()[..., None] * (labels[1:] - labels[:-1]) * (1 - 2 * labels[:, None])
    deviation = _noise_deviation(order, snr_db)
    near, far = (_q_function((offset.abs() + edge) / deviation)[..., None] for edge in (-margin, margin))
    flip = (turns_wrong * torch.where(turns_wrong > 0, far, near)).sum(1).mean(0)
    erasure = (turns_wrong.abs() * (near - far)).sum(1).mean(0)
    return PositionRates(flip.repeat(2), erasure.repeat(2))


def _noise_deviation(order: int, snr_db: float) -> float:
    """The standard deviation of I or Q, in units of half the distance between levels."""
    return math.sqrt(noise_variance(snr_db) / 2) / (Qam(order).spacing / 2)


def _q_function(x: Tensor) -> Tensor:
    """The Gaussian Q function."""
    return 0.5 * torch.erfc(x / math.sqrt(2))
