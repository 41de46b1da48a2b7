"""Looks for an OFDM signal that gave no frame, by correlating its cyclic prefix over many seconds.

That needs neither the right tuning nor the right sideband, and reaches far below the header's threshold.
"""

import math

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.dsp.estimation import limit_magnitude
from semodem.dsp.stream import SampleStream
from semodem.support.numerics.filters import circular_moving_mean
from semodem.waveforms.frames import Sighting
from semodem.waveforms.ofdm.interference import clean_samples
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology

_CLOCK_OFFSETS = np.arange(-3, 4) * 1e-4
# Under noise, a score is exponential with mean 1. Some 100,000 independent ones are tried.
_THRESHOLD = 20.0
# The proportion of the baseband that its resampler lets through.
_PASSBAND = 0.93


def survey(numerology: Numerology, stream: SampleStream, rate: float, bandwidth: float) -> Sighting | None:
    """The stretch of `stream` in which the prefix correlates best, unless noise could explain it.

    Args:
        numerology: The profile's.
        stream: The whole baseband.
        rate: Its sample rate, in hertz.
        bandwidth: The band that an SNR refers to, in hertz.
    """
    size, period, prefix = numerology.fft_size, numerology.symbol_samples, numerology.prefix
    blocks = max(1, round(stream.length / numerology.block_samples))
    count = blocks * numerology.block_samples
    samples: Complex = clean_samples(numerology, stream, 0, count + size).astype(np.complex128)
    samples = limit_magnitude(samples, 4 * float(np.sqrt(np.mean(np.abs(samples) ** 2))) + 1e-150)
    power = np.mean(np.abs(samples[:count].reshape(blocks, -1)) ** 2, axis=1, keepdims=True)
    products = (samples[size:] * samples[:count].conj()).reshape(blocks, BLOCK, period)
    # A tone would correlate at all timings alike.
    products -= products.mean(axis=2, keepdims=True)
    scale = np.maximum(power, 1e-6 * power.max() + 1e-300) * (1 - prefix / period)

    def correlation(signs: np.ndarray) -> Complex:
        """The correlation coefficient of each block at each timing [blocks, period]."""
        return circular_moving_mean(signs @ products / BLOCK, prefix) / scale

    coefficients = correlation(np.ones(BLOCK))
    # Constant false alarm rate: alternating signs cancel the signal, and leave the variance of any noise.
    variance = np.mean(np.abs(correlation((-1.0) ** np.arange(BLOCK))) ** 2, axis=1, keepdims=True)
    weights = 1 / np.maximum(variance, size / numerology.carriers / (BLOCK * prefix))

    best = 0.0, 0.0, 0
    total_weights = np.cumsum(np.pad(weights, ((1, 0), (0, 0))), axis=0)
    for offset in _CLOCK_OFFSETS:
        shifts = np.rint(offset * numerology.block_samples * np.arange(blocks)).astype(int)
        aligned = np.take_along_axis(
            weights * coefficients, (np.arange(period) + shifts[:, None]) % period, 1
        )
        totals = np.cumsum(np.pad(aligned[:, :: max(1, prefix // 6)], ((1, 0), (0, 0))), axis=0)
        for length in range(1, blocks + 1):
            sums, norms = (np.abs(each[length:] - each[:-length]) for each in (totals, total_weights))
            start, timing = np.unravel_index((sums**2 / norms).argmax(), sums.shape)
            peak, norm = float(sums[start, timing]), float(norms[start, 0])
            best = max(best, (peak**2 / norm, min(peak / norm, 0.99), length))
    score, coefficient, length = best
    if score < _THRESHOLD:
        return None
    # The coefficient is S / (S + N), with the noise of the band that `clean_samples` keeps.
    kept_hz = rate * min(_PASSBAND, (numerology.carriers + 2 * numerology.max_cfo + 4) / size)
    snr_db = 10 * math.log10(coefficient / (1 - coefficient) * kept_hz / bandwidth)
    return Sighting(snr_db, length * numerology.block_samples / rate, score)
