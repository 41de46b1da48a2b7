"""Acquisition: finds symbol timing, block timing and carrier offset in any window of a frame.

The cyclic prefix gives the symbol timing and the fractional carrier offset at little cost (van de Beek's
estimator). The pilots then give the whole subcarrier offset, the block timing and the strongest path.
"""

from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.dsp.estimation import limit_magnitude, peak_between
from semodem.dsp.stream import SampleStream
from semodem.support.numerics.distributions import gamma_threshold
from semodem.support.numerics.filters import circular_moving_mean
from semodem.waveforms.ofdm.interference import clean_samples
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.synchronisation import DOPPLERS, Timing, correlate_pilots, delays, demodulate

# The prefix correlation of noise has a mean of about 1. Below this, the costlier pilot search is skipped.
_PREFIX_THRESHOLD = 5.5
# The chance that noise passes the pilot search of one window. The header's CRC stops those that do.
_LOCK_FALSE_ALARM_RATE = 1e-2
# The same for a lock that is reported as a frame even if no header can be decoded.
_CERTAIN_FALSE_ALARM_RATE = 1e-18


@dataclass(frozen=True)
class Lock:
    """The signal in one window.

    Attributes:
        instant: Where the window's first block starts on the strongest path, in baseband samples.
        cfo: The carrier frequency offset, in cycles per sample.
        certain: Whether the pilots are too strong to be chance.
    """

    instant: float
    cfo: float
    certain: bool


def acquire(numerology: Numerology, stream: SampleStream, start: int) -> Lock | None:
    """Search the window from baseband sample `start` on, reading up to two symbols past its end."""
    stop = start + numerology.window_samples + 2 * numerology.symbol_samples
    samples: Complex = clean_samples(numerology, stream, start, stop).astype(np.complex128)
    if not (rms := float(np.sqrt(np.mean(np.abs(samples) ** 2)))):
        return None
    samples = limit_magnitude(samples / rms, 3.0)
    timing = _correlate_prefix(numerology, samples)
    if timing is None:
        return None

    scores = _search_pilots(
        numerology, demodulate(numerology, samples, timing, numerology.window_blocks * BLOCK)
    )
    # Under noise, a score is the sum of one exponential variable for each block.
    lock, certain = (
        gamma_threshold(numerology.window_blocks, rate / scores.size)
        for rate in (_LOCK_FALSE_ALARM_RATE, _CERTAIN_FALSE_ALARM_RATE)
    )
    if scores.max() < lock:
        return None
    shift, phase, doppler, delay = map(int, np.unravel_index(scores.argmax(), scores.shape))
    between = peak_between(np.sqrt(scores[shift, phase, max(0, doppler - 1) : doppler + 2, delay]))
    fine_cfo = (DOPPLERS[doppler] + between * (DOPPLERS[1] - DOPPLERS[0])) / numerology.symbol_samples
    nearest_boundary = phase - BLOCK * (phase >= BLOCK // 2)
    return Lock(
        instant=start
        + timing.start
        + float(delays(numerology)[delay])
        + nearest_boundary * numerology.symbol_samples,
        cfo=float(timing.cfo + (shift - numerology.max_cfo) / numerology.fft_size + fine_cfo),
        certain=bool(scores.max() > certain),
    )


def _correlate_prefix(numerology: Numerology, samples: Complex) -> Timing | None:
    """The first symbol's start, and the carrier offset modulo the subcarrier spacing."""
    size, period, prefix = numerology.fft_size, numerology.symbol_samples, numerology.prefix
    count = numerology.window_samples
    products = (samples[size : size + count] * samples[:count].conj()).reshape(-1, period)
    folded = products.sum(axis=0)
    # What is left of a tone correlates at every timing alike.
    sums = prefix * circular_moving_mean(folded - folded.mean(), prefix)
    centre = int(np.abs(sums).argmax())
    # Neighbouring products are correlated, since the subcarriers fill only part of the band.
    variance = np.sum(np.abs(products) ** 2) * prefix / period * size / numerology.carriers
    if abs(sums[centre]) ** 2 <= _PREFIX_THRESHOLD * variance * (1 - prefix / period):
        return None
    return Timing((centre - prefix // 2) % period, 0.0, float(np.angle(sums[centre]) / (2 * np.pi * size)))


def _search_pilots(numerology: Numerology, spectra: Complex) -> np.ndarray:
    """The pilots' periodogram, summed over blocks: [subcarrier offsets, block phases, DOPPLERS, delays]."""
    # Whitening in time and frequency keeps impulses and coloured noise from outweighing the pilots.
    for axis in (1, 0):
        power = np.mean(np.abs(spectra) ** 2, axis=axis, keepdims=True)
        spectra = spectra / np.sqrt(np.maximum(power, 1e-6 * power.max() + 1e-300))
    shifts = np.arange(-numerology.max_cfo, numerology.max_cfo + 1)[:, None, None, None]
    pilot_symbols, pilot_carriers = np.divmod(numerology.pilot_cells, numerology.carriers)
    # The pattern repeats, so a group of BLOCK symbols that straddles two blocks holds each pilot once.
    within = (pilot_symbols + np.arange(BLOCK)[:, None, None]) % BLOCK
    symbols = within + BLOCK * np.arange(numerology.window_blocks)[:, None]
    # An offset of whole subcarriers also turns each symbol against the last, because of the prefix.
    turned = (
        np.exp(-2j * np.pi * shifts * within * numerology.prefix / numerology.fft_size) / numerology.pilots
    )
    raw_gains = spectra[symbols, numerology.bins[pilot_carriers] + shifts] * turned
    return correlate_pilots(numerology, raw_gains, within).sum(axis=2)
