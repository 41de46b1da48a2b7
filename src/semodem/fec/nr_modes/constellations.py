"""QPSK and non-uniform (geometrically shaped) constellations, with their exact soft demapper.

The points are optimised for the capacity of bit-interleaved coded modulation (BICM) by
benchmarks/phy/constellations.py. They are part of the format on the air.
"""

import json
from functools import cache
from importlib.resources import files

import numpy as np
import torch
from torch import Tensor

_METRICS_AT_ONCE = 2**16
# Likelihoods stop shrinking here. The decoder clips LLRs at 20, and subnormal numbers are slow.
_LOWEST_METRIC = -40.0


class Constellation:
    """Points of mean power 1, symmetric about both axes.

    The first two label bits are the signs of I and Q, with 0 for positive. The others index `quadrant`.
    Earlier label bits are the more reliable.

    Args:
        quadrant: I and Q of each point of the first quadrant in turn, at any scale.

    Attributes:
        points: complex64 [order], indexed by the label read as a binary number, first bit highest.
        bits_per_symbol: log2(order).
    """

    def __init__(self, quadrant: list[int]) -> None:
        first = np.reshape(quadrant, (-1, 2))
        signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])[:, None]
        plane = (signs * first / np.sqrt(np.square(first).sum() / len(first))).reshape(-1, 2)
        self.points = torch.view_as_complex(torch.from_numpy(plane).float())
        self.bits_per_symbol = len(plane).bit_length() - 1

    def modulate(self, bits: Tensor) -> Tensor:
        """uint8 [bits_per_symbol, S] -> complex64 [S]."""
        labels = torch.zeros(bits.shape[1], dtype=torch.int32)
        for row in bits:
            labels = 2 * labels + row
        return self.points[labels]

    def llr(self, y: Tensor, precision: Tensor) -> Tensor:
        """Exact LLRs: ln of the sum of exp(-|y - x|^2 / N0) over points x with the bit 0, over that with 1.

        Args:
            y: Equalised symbols, complex64 [S], finite.
            precision: 1 / N0 of each, float32 [S], finite. 0 is an erasure.

        Returns:
            float32 [bits_per_symbol, S], which saturate near 40.
        """
        width, order = self.bits_per_symbol, len(self.points)
        # Without the term |y|^2, which all points share, the exponent is an inner product.
        weights = torch.stack([2 * precision * y.real, 2 * precision * y.imag, -precision], dim=1)
        if order == 4:
            return 2 * self.points[0].real * weights.T[:2]
        basis = torch.stack([self.points.real, self.points.imag, self.points.abs().square()])
        ones = (torch.arange(order)[:, None] >> torch.arange(width - 1, -1, -1) & 1).float()
        members, sums = torch.cat([1 - ones, ones], dim=1), torch.empty(len(y), 2 * width)
        step = _METRICS_AT_ONCE // order
        for part, out in zip(weights.split(step), sums.split(step), strict=True):
            metrics = part @ basis
            metrics -= metrics.amax(dim=1, keepdim=True)
            torch.mm(metrics.clamp_(min=_LOWEST_METRIC).exp_(), members, out=out)
        return (sums[:, :width] / sums[:, width:]).log_().T


@cache
def constellation(name: str) -> Constellation:
    """By its name: "qpsk", or the points and the Es/N0 of the design, as in "64@10dB"."""
    if name == "qpsk":
        return Constellation([1, 1])
    table = json.loads(files("semodem.fec.nr_modes").joinpath("constellations.json").read_bytes())
    return Constellation(table[name])
