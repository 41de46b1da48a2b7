"""The root-raised-cosine (RRC) pulse, for pulse shaping and for the receiver's matched filter."""

import math
from functools import lru_cache

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.resampling import FractionalFilter

ROLL_OFF = 0.35
TAIL_SYMBOLS = 8
# The RMS of the samples. It leaves 14 dB below full scale for the peaks of the largest constellations.
AMPLITUDE = 0.2
_PHASES_PER_SYMBOL = 1024


def root_raised_cosine(time: Real) -> Real:
    """The RRC pulse of unit energy at `time`, in symbols. Written with sincs, it has no 0/0 to avoid."""
    angle = np.pi * time
    rising = np.sinc(ROLL_OFF * time + 0.25) * np.cos(angle + np.pi / 4)
    falling = np.sinc(ROLL_OFF * time - 0.25) * np.cos(angle - np.pi / 4)
    return (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * time) + ROLL_OFF * (rising + falling)


def burst_length(symbol_count: int, samples_per_symbol: float) -> int:
    """The samples that `shape` gives for so many symbols."""
    return math.ceil((symbol_count + 2 * TAIL_SYMBOLS) * samples_per_symbol)


def shape(symbols: Complex, samples_per_symbol: float) -> Complex:
    """Pulse shaping: symbols [S] of power 1 to complex64 samples of RMS `AMPLITUDE`.

    Symbol k peaks `TAIL_SYMBOLS + k` symbol periods after the first sample.
    """
    instants = np.arange(burst_length(len(symbols), samples_per_symbol)) / samples_per_symbol - TAIL_SYMBOLS
    return (AMPLITUDE * matched_filter(1).at(symbols, instants)).astype(np.complex64)


@lru_cache(maxsize=4)
def matched_filter(samples_per_symbol: float) -> FractionalFilter:
    """The RRC filter, scaled so that samples of power P give symbols of power P."""
    return FractionalFilter(
        lambda lags: root_raised_cosine(lags / samples_per_symbol) / samples_per_symbol,
        reach=TAIL_SYMBOLS * samples_per_symbol,
        phases=math.ceil(_PHASES_PER_SYMBOL / samples_per_symbol),
    )
