"""The first step of acquisition: van de Beek's cyclic prefix correlation, over clock offsets and chirps.

It needs neither the tuning nor the sideband, and adds up coherently over any number of symbols.
"""

import math
from typing import NamedTuple

import numpy as np

from semodem.dsp.arrays import Complex, Indices
from semodem.dsp.resampling import phasors
from semodem.support.numerics import fft
from semodem.support.numerics.filters import circular_moving_mean
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology

# The score of noise has a mean of 1. Below this, the costlier pilot search is skipped.
_THRESHOLD, _BLOCK_THRESHOLD = 6.7, 14.0
# The symbols of a window are added up in at most so many groups.
_GROUPS = 48
# Over a window, the timing may move by so many half prefixes, and the carrier by so many spacings.
_CLOCK_STEPS = np.arange(-4, 5)
_SWEEPS = np.arange(-6, 7) / 2
_FINE_SWEEPS = np.arange(-8, 9) / 24
# What a clock offset and a chirp must add to the score to be believed.
_CLOCK_PENALTY, _SWEEP_PENALTY = 1.5, 4.0
# Paths that fade in turn look like a clock offset, and add up to this proportion to a high score.
_FADING_GAIN = 0.1


class PrefixPeak(NamedTuple):
    """Where the prefix correlates best.

    Attributes:
        start: The first symbol's, in samples.
        drift: The sample clock offset.
        cfo: The carrier offset at the window's centre, modulo the spacing, in cycles per sample.
        chirp: Its change per sample.
        steady_cfo: The carrier offset if there is no chirp.
        band: The centre of the band that holds the signal or a part of it, in subcarrier spacings.
    """

    start: float
    drift: float
    cfo: float
    chirp: float
    steady_cfo: float
    band: int


def band_centres(numerology: Numerology) -> Indices:
    """Overlapping bands as wide as the signal, which cover every offset; in subcarrier spacings."""
    hop = numerology.carriers // 3
    return hop * np.arange(-(numerology.max_cfo // hop), numerology.max_cfo // hop + 1)


def strongest_block(correlations: Complex) -> int | None:
    """The first symbol of a block's length that stands out alone in a short window, as between two slips."""
    halves = correlations.reshape(len(correlations), -1, BLOCK // 2, correlations.shape[2]).sum(axis=2)
    scores = np.max(np.abs(halves[:, 1:] + halves[:, :-1]) ** 2, axis=(0, 2)) * correlations.shape[1] / BLOCK
    return int(scores.argmax()) * BLOCK // 2 if scores.max() > _BLOCK_THRESHOLD else None


def find_peak(
    numerology: Numerology, correlations: Complex, blocks: int, centres: Indices, steady: bool
) -> PrefixPeak | None:
    """Add up the result of `correlate_prefix` for the same `blocks` and `centres`, and find its peak.

    A `steady` search assumes no clock offset and no chirp.
    """
    factor, window = numerology.decimation, blocks * numerology.block_samples
    period, prefix = numerology.symbol_samples // factor, numerology.prefix // factor
    groups = correlations.shape[1]
    times = (np.arange(groups) + 0.5) / groups - 0.5
    steps, sweeps = (np.zeros(1), np.zeros(1)) if steady else (_CLOCK_STEPS, _SWEEPS)
    # The usual windows are many, and leave the faintest signals to the long ones.
    stride = round(prefix / 3) if blocks == numerology.window_blocks and not steady else prefix // 6
    timings = np.arange(0, period, max(1, stride))
    shifts = np.rint(steps[:, None] * prefix / 2 * times).astype(int)
    cells = period * np.arange(groups)[:, None] + (timings + shifts[..., None]) % period
    aligned = correlations.reshape(len(centres), -1).take(cells, axis=1)
    scores = np.abs(phasors(-sweeps[:, None] * times) @ aligned) ** 2
    if not steady:
        # Speech and other modes are not independent from group to group, which raises every chirp's score.
        scores /= np.maximum(1, scores[:, len(steps) // 2].mean(axis=(1, 2)))[:, None, None, None]
    moves = (steps != 0)[:, None, None]
    scores *= np.where(moves, np.float32(1 - _FADING_GAIN), np.float32(1))
    scores -= (_CLOCK_PENALTY * moves + _SWEEP_PENALTY * (sweeps != 0)[:, None]).astype(np.float32)
    if scores.max() < _THRESHOLD + math.log(len(centres)):
        return None
    band, step, coarse, timing = np.unravel_index(scores.argmax(), scores.shape)

    sweeps = sweeps if steady else np.append(sweeps[coarse] + _FINE_SWEEPS, 0)
    sums = phasors(-sweeps[:, None] * times) @ aligned[band, step, :, timing]
    fine = np.argmax(np.abs(sums) ** 2 - _SWEEP_PENALTY / 2 * (sweeps != 0))
    drift = float(steps[step] * numerology.prefix / 2 / window)
    cfo, steady_cfo = (np.angle(sums[[fine, -1]]) / (2 * np.pi * numerology.fft_size)).tolist()
    start = factor * float((timings[timing] - prefix // 2) % period) - drift * window / 2
    chirp = float(sweeps[fine]) / numerology.fft_size / window
    return PrefixPeak(start, drift, cfo, chirp, steady_cfo, int(centres[band]))


def correlate_prefix(numerology: Numerology, samples: Complex, blocks: int, centres: Indices) -> Complex:
    """Correlate each band and group of symbols at each timing.

    Args:
        numerology: The profile's.
        samples: The baseband, without impulses. It goes on for a symbol after the last block.
        blocks: At most 4, or a multiple of 4.
        centres: The bands to search, in subcarrier spacings.

    Returns:
        [bands, groups, timings], scaled so that noise gives the sum over the groups a variance of 1.
    """
    factor, size = numerology.decimation, numerology.fft_size
    lag, period, prefix = size // factor, numerology.symbol_samples // factor, numerology.prefix // factor
    # With a whole number of bins to a spacing, moving a band to the centre keeps the correlation's phase.
    per_spacing = fft.next_fast_len(math.ceil(blocks * numerology.block_samples / size) + 2)
    bins = np.rint(fft.fftfreq(lag * per_spacing) * lag * per_spacing).astype(int)
    spectra = fft.fft(samples, size * per_spacing).take(per_spacing * centres[:, None] + bins, mode="wrap")
    spectra[:, np.abs(bins) > per_spacing * (0.55 * numerology.carriers + 1)] = 0
    bands = fft.ifft(spectra, overwrite_x=True)

    shape, count = (len(centres), blocks * BLOCK, period), blocks * BLOCK * period
    early, late = bands[:, :count].reshape(shape), bands[:, lag : lag + count].reshape(shape)
    products = late * early.conj()
    # Every symbol weighs the same, however loud a burst of interference makes it.
    levels = np.mean(np.abs(products), axis=2, keepdims=True)
    products *= 1 / (levels + 1e-4 * levels.max() + 1e-30)
    folded = products.reshape(len(centres), min(_GROUPS, blocks * BLOCK), -1, period).sum(axis=2)
    # What is left of a tone correlates at every timing alike.
    correlations = circular_moving_mean(folded - folded.mean(axis=2, keepdims=True), prefix)
    # Constant false alarm rate: the groups of any noise add up incoherently.
    variances = np.sum(np.abs(correlations) ** 2, axis=(1, 2), keepdims=True) / period
    return correlations / np.sqrt(variances + 1e-30)
