"""Header words of ten bits, each sent as one of 1,024 pseudo-random phase sequences.

Maximum-likelihood decoding needs no amplitude, so the sender may give a word any power. A word has no CRC: a
wrong one makes the digital layer fail its own.
"""

from functools import cache

import numpy as np

from semodem.coders.photo.layout import Complex, Real
from semodem.fec.nr_modes import pseudo_random
from semodem.support.numerics.solvers import bisect

VALUES = 1024
_PHASES, _CODEBOOK_SEED = 256, 12
_ERROR_BOUND = 1e-3


@cache
def codebook(length: int) -> Complex:
    """[VALUES, length] of modulus 1."""
    phases = pseudo_random.integers(VALUES * length, _PHASES, _CODEBOOK_SEED).reshape(VALUES, length)
    return np.exp(2j * np.pi * phases / _PHASES).astype(np.complex64)


@cache
def required_snr(length: int) -> float:
    """The Es/N0, as a ratio, at which the union bound on a word error is 1e-3.

    Two symbols of random phase have the Bhattacharyya parameter exp(-snr / 2) I0(snr / 2).
    """
    return bisect(lambda snr: _ERROR_BOUND - VALUES * (np.exp(-snr / 2) * np.i0(snr / 2)) ** length, 0, 1e3)


def posterior(received: Complex, noise_var: Real) -> Real:
    """The probability of each value [VALUES], from a word's symbols and their N0, which may be infinite."""
    weights = 1 / noise_var
    correlations = (codebook(len(received)).conj() @ (received * weights)).real
    amplitude = max(correlations.max(), 0) / (weights.sum() + 1e-30)
    likelihoods = np.exp(2 * amplitude * (correlations - correlations.max()))
    return likelihoods / likelihoods.sum()
