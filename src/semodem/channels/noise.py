"""Additive white Gaussian noise (AWGN) on symbols."""

import math

import numpy as np
from numpy.typing import NDArray


def add_noise(
    symbols: NDArray[np.complex64], snr_db: float, random: np.random.Generator
) -> NDArray[np.complex64]:
    """Add circular noise of variance N0 = 10^(-snr_db / 10), which makes `snr_db` the Es/N0 at power 1."""
    noise = random.standard_normal((*symbols.shape, 2), np.float32).view(np.complex64)[..., 0]
    return symbols + noise * math.sqrt(10 ** (-snr_db / 10) / 2)
