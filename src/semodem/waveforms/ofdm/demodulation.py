"""OFDM demodulation at a given timing."""

import math
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.resampling import interpolator, oscillator, phasors
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.numerology import Numerology


@dataclass(frozen=True)
class Timing:
    """Where a run of blocks lies in the baseband stream.

    Attributes:
        start: The instant at which the first cyclic prefix starts, on a path of delay 0. Paths within half
            a prefix of that are free of intersymbol interference (ISI).
        drift: The sample clock offset; positive where the receiver takes too many samples.
        cfo: The carrier frequency offset in cycles per sample: one number, or one for each symbol.
        mirrored: Whether the spectrum is inverted, as on the other sideband.
        wander: What each symbol adds to `drift`, where the path's length changes unevenly.
    """

    start: float
    drift: float
    cfo: float | Real
    mirrored: bool = False
    wander: float | Real = 0.0


def demodulate(numerology: Numerology, samples: Complex, timing: Timing, length: int) -> Complex:
    """Resample, remove the carrier offset, drop the cyclic prefixes and take the FFT.

    Args:
        numerology: The profile's.
        samples: The baseband, which `timing.start` is an index into.
        timing: Of the first symbol.
        length: The number of symbols.

    Returns:
        Every FFT bin [length, fft_size], scaled so that the subcarriers have the power of the samples.
    """
    size, period, early = numerology.fft_size, numerology.symbol_samples, numerology.prefix // 2
    within = numerology.prefix - early + np.arange(size)
    scale = np.broadcast_to(1 + timing.drift + timing.wander, length)
    instants = timing.start + _integrated(scale, period, within)
    # The interpolator is flat only around the centre, so most of the offset goes first.
    mean_cfo = float(np.mean(timing.cfo))
    centred = samples * oscillator(-mean_cfo, len(samples))
    symbols = interpolator().at(centred, instants.ravel()).reshape(length, size)
    symbols *= phasors(-_integrated((timing.cfo - mean_cfo) * scale, period, within))
    spectra = fft.fft(symbols.conj() if timing.mirrored else symbols, norm="forward")
    return spectra * (math.sqrt(numerology.carriers) * np.exp(2j * np.pi * early * np.arange(size) / size))


def _integrated(rates: Real, period: int, within: Indices) -> Real:
    """The running sum of one rate for each symbol, at the samples `within` each [symbols, samples]."""
    return (period * (np.cumsum(rates) - rates))[:, None] + rates[:, None] * within
