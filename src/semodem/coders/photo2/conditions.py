"""What the networks are told beside the picture, and the power law of the analog values.

Training and the coder share all of this. Whatever the prior reads is a short binary fraction, which every
machine holds exactly.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semodem.coders.photo.blocks import BLOCK, OPPONENT_COLOURS, quantiser_step
from semodem.coders.photo.power import lmmse
from semodem.support.arrays import Array
from semodem.support.numerics.fft import dct_matrix

CELL, SIDE_CELL = 16, 32
"""The pixels on a side that share one column of the latent, and one of the side information."""
LATENT_CHANNELS, SIDE_CHANNELS = 3 * CELL**2, 12
LARGEST_SIDE_VALUE = 15
LEVEL_CODES = 64
VARIANCE_STEPS = 32
"""The prior gives log2 of a variance in so many steps to the octave."""


class Conditions(NamedTuple):
    """What both ends know, from the message."""

    quantiser: int
    shrink_steps: int
    """Of the base layer, against the size of the analog layer."""
    grey: bool
    level_code: int = 0
    """The unit of the latent, in eighths of an octave. See `level`."""
    snr_db: int = 0
    """The lowest SNR of the plan."""
    range_db: int = 0
    """How far the plan reaches above it."""

    @property
    def inverse_level(self) -> float:
        return (16 - self.level_code % 8) / 8 / 2 ** (self.level_code // 8)

    @property
    def exponent(self) -> float:
        """A value's power goes with its variance to this power.

        0.5 minimises the error for a given total power, and 1 for a given loss of the digital layer's
        capacity. The lower the SNR, and the more listeners there are above it, the more power alone counts.
        """
        return 0.5 + 0.35 / (1 + 10 ** (-self.snr_db / 10)) / (1 + self.range_db / 12)

    def vector(self) -> NDArray[np.float32]:
        """[8]: three features of the base layer, three of the plan, the base's step and 1 / level."""
        base = (self.quantiser - 45) / 16, min(self.shrink_steps, 16) / 4, float(self.grey)
        plan = (self.level_code - 36) / 16, min(self.snr_db, 28) / 8, min(self.range_db, 24) / 8
        return np.array([*base, *plan, quantiser_step(self.quantiser), self.inverse_level], np.float32)


def measure_residual(residual: NDArray[np.float32], values: int) -> tuple[int, NDArray[np.float32]]:
    """The level code for a residual [H, W, 3] that gets `values` real values, and hints for the analysis [2].

    The level is the magnitude that a quarter as many block DCT coefficients exceed. It stands in for the
    water level, so the networks meet the same numbers at every bandwidth.
    """
    height, width, _ = residual.shape
    colours = OPPONENT_COLOURS.astype(np.float32) @ residual.reshape(-1, 3).T
    blocks = colours.reshape(3, height // BLOCK, BLOCK, width // BLOCK, BLOCK).swapaxes(2, 3)
    basis = np.kron(dct_matrix(BLOCK), dct_matrix(BLOCK)).astype(np.float32)
    magnitudes = np.abs(blocks.reshape(-1, BLOCK**2) @ basis.T).ravel()
    energy, share = float(magnitudes @ magnitudes) / magnitudes.size, min(values / magnitudes.size, 1)
    rank = magnitudes.size - 1 - int(share * magnitudes.size / 4)
    # On a drawing most coefficients are 0, and the few others must stay within the networks' range.
    level = max(float(np.partition(magnitudes, rank)[rank]), energy**0.5 / 2, 0.5)
    code = min(round(8 * math.log2(2 * level)), LEVEL_CODES - 1)
    return code, np.array([math.log2(energy**0.5 / level + 0.05), math.log2(share) / 2 + 1.8], np.float32)


def amplitudes(log2_variance: Array, exponent: Array) -> Array:
    """The factors from latent values to analog ones, whose power is then variance^exponent."""
    return 2 ** (log2_variance * (exponent - 1) / 2)


def wiener(received: Array, log2_variance: Array, exponent: Array, noise_var: Array) -> tuple[Array, Array]:
    """LMMSE estimates of latent values that were sent with `amplitudes`, and their Wiener gains."""
    return lmmse(received, 2**log2_variance, 2 ** (log2_variance * exponent), noise_var)
