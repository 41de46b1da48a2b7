"""The one number that an analog picture needs beside its values: the gain that gave it a power of 1.

The gain's logarithm is the phase of a few symbols, at several rates of turn like the hands of a clock. The
fast hands give the precision, and the slow ones resolve their ambiguity.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from semodem.coders.base import Floats, Symbols
from semodem.coders.rateless import as_pairs, as_symbols
from semodem.modulation.qam import Qam
from semodem.modulation.quantisation import nearest_level

_TURNS = (1, 3, 9, 27)
# Natural logarithms of the gain, relative to that of a typical picture, and their deviation among pictures.
_LOG_GAINS, _PRIOR_DEVIATION = np.linspace(-4, 4, 2048, endpoint=False), 0.7
_SHARE, _FEWEST, _MOST = 128, 8, 256
_MAX_SNR = 1e4


def gain_symbols(symbols: int) -> int:
    """How many of a picture's `symbols` carry its gain."""
    return min(max(symbols // _SHARE, _FEWEST), _MOST, symbols // 2)


@lru_cache(8)
def _codebook(count: int, order: int | None) -> NDArray[np.complex64]:
    """[gains, count]. With an `order`, each symbol is the nearest point of that QAM."""
    turns = np.arange(len(_LOG_GAINS))[:, None] / len(_LOG_GAINS) * np.resize(_TURNS, count)
    # Each symbol starts at a phase of its own, which dithers any quantiser behind it.
    words = np.exp(2j * np.pi * (turns + np.arange(count) ** 2 * 0.381966)).astype(np.complex64)
    return as_symbols(nearest_level(as_pairs(words), Qam(order))) if order else words


def send_gain(gains: Floats, count: int, order: int | None = None) -> Symbols:
    """Gains [B], relative to a typical picture's, as `count` symbols each."""
    return _codebook(count, order)[np.abs(np.log(gains)[:, None] - _LOG_GAINS).argmin(axis=1)]


def receive_gain(equalised: Symbols, snr: Floats, order: int | None = None) -> Floats:
    """The gains [B], by the posterior mean of their logarithm. `snr` is Es/N0 as a ratio, also [B, count]."""
    words, snr = _codebook(equalised.shape[1], order), snr.clip(max=_MAX_SNR).astype(np.float64)
    log_posterior = 2 * ((snr * equalised) @ words.conj().T).real - snr @ (np.abs(words) ** 2).T
    log_posterior -= (_LOG_GAINS / _PRIOR_DEVIATION) ** 2 / 2
    weights = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    return np.exp(weights @ _LOG_GAINS / weights.sum(axis=1)).astype(np.float32)
