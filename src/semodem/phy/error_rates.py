"""How often the ternary demodulator flips or erases a bit on AWGN, with equally likely bits."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from semodem.phy.channels import noise_variance
from semodem.phy.pam import gray_labels
from semodem.phy.qam import Qam
from semodem.phy.validation import as_margin


@dataclass(frozen=True)
class ErrorRates:
    """Probabilities averaged over the bits of a symbol."""

    flip: float
    erasure: float


@dataclass(frozen=True)
class PositionRates:
    """Probabilities for each of the M positions in a symbol, float64 [M]."""

    flip: Tensor
    erasure: Tensor

    def mean(self) -> ErrorRates:
        return ErrorRates(float(self.flip.mean()), float(self.erasure.mean()))


def neighbour_factor(order: int) -> float:
    """The paper's 4 (1 - 1/sqrt(2^M)) / M: decision boundaries next to a point, per bit."""
    return 4 * (1 - order**-0.5) / Qam(order).bits_per_symbol


def paper_rates(order: int, snr_db: float, margin: float = 0.5) -> ErrorRates:
    """The paper's formulas, which count nearest neighbours only and so are exact for 4-QAM alone.

    >>> round(paper_rates(4, snr_db=0).flip, 4)
    0.0668
    """
    margin = float(as_margin(margin))
    edges = torch.tensor([1 + margin, 1 - margin], dtype=torch.float64)
    flipped, not_correct = neighbour_factor(order) * _tail(edges / _noise_deviation(order, snr_db))
    return ErrorRates(float(flipped), float(not_correct - flipped))


def exact_rates(order: int, snr_db: float, margin: float = 0.5) -> PositionRates:
    """The noise integrated over every decision region, for every level sent."""
    margin = float(as_margin(margin))
    labels = gray_labels(Qam(order).bits_per_symbol // 2).double()
    levels = torch.arange(1 - len(labels), len(labels), 2, dtype=torch.float64)
    offset = (levels[:-1] + 1) - levels[:, None]
    # Going outwards from the level sent, a boundary makes its bit wrong (+1) or right again (-1).
    turns_wrong = offset.sign()[..., None] * (labels[1:] - labels[:-1]) * (1 - 2 * labels[:, None])
    deviation = _noise_deviation(order, snr_db)
    near, far = (_tail((offset.abs() + edge) / deviation)[..., None] for edge in (-margin, margin))
    flip = (turns_wrong * torch.where(turns_wrong > 0, far, near)).sum(1).mean(0)
    erasure = (turns_wrong.abs() * (near - far)).sum(1).mean(0)
    return PositionRates(flip.repeat(2), erasure.repeat(2))


def _noise_deviation(order: int, snr_db: float) -> float:
    """Of one real dimension, in half spacings."""
    return math.sqrt(noise_variance(snr_db) / 2) / (Qam(order).spacing / 2)


def _tail(x: Tensor) -> Tensor:
    """The Gaussian Q function."""
    return 0.5 * torch.erfc(x / math.sqrt(2))
