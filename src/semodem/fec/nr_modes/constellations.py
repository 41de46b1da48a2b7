"""QPSK and non-uniform (geometrically shaped) constellations, with their exact soft demapper.

The points are optimised for the capacity of bit-interleaved coded modulation (BICM) by
benchmarks/phy/constellations.py. They are part of the format on the air.
"""

import json
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

_METRICS_PER_BATCH = 2**16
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
        self.points = plane.astype(np.float32).view(np.complex64)[:, 0]
        self.bits_per_symbol = len(plane).bit_length() - 1

    def modulate(self, bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
        """[bits_per_symbol, ...] -> [...]."""
        labels = np.zeros(bits.shape[1:], dtype=np.int32)
        for row in bits:
            labels = 2 * labels + row
        return self.points[labels]

    def llr(self, y: NDArray[np.complex64], precision: NDArray[np.float32]) -> NDArray[np.float32]:
        """Exact LLRs: ln of the sum of exp(-|y - x|^2 / N0) over points x with the bit 0, over that with 1.

        Args:
            y: Equalised symbols, complex64 [S], finite.
            precision: 1 / N0 of each, float32 [S], finite. 0 is an erasure.

        Returns:
            float32 [bits_per_symbol, S], which saturate near 40.
        """
        width, order = self.bits_per_symbol, len(self.points)
        # Without the term |y|^2, which all points share, the exponent is an inner product.
        weights = np.stack([2 * precision * y.real, 2 * precision * y.imag, -precision])
        if order == 4:
            return 2 * self.points[0].real * weights[:2]
        basis = np.stack([self.points.real, self.points.imag, abs(self.points) ** 2], axis=1)
        ones = (np.arange(order) >> np.arange(width)[::-1, None] & 1).astype(np.float32)
        members, sums = np.concatenate([1 - ones, ones]), np.empty((2 * width, len(y)), np.float32)
        step = _METRICS_PER_BATCH // order
        floor = np.full((order, min(step, len(y))), _LOWEST_METRIC, np.float32)  # Faster than a scalar.
        for start in range(0, len(y), step):
            metrics = basis @ weights[:, start : start + step]
            metrics -= metrics.max(axis=0)
            np.maximum(metrics, floor[:, : metrics.shape[1]], out=metrics)
            sums[:, start : start + step] = members @ np.exp(metrics, out=metrics)
        return np.log(sums[:width] / sums[width:])


@cache
def constellation(name: str) -> Constellation:
    """By its name: "qpsk", or the points and the Es/N0 of the design, as in "64@10dB"."""
    if name == "qpsk":
        return Constellation([1, 1])
    table = json.loads(files("semodem.fec.nr_modes").joinpath("constellations.json").read_bytes())
    return Constellation(table[name])
