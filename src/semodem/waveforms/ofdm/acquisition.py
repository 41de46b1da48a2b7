"""Acquisition: finds the timing, the clock, the carrier and the sideband in any window of a frame.

The cyclic prefix gives the symbol timing and the fractional carrier offset at little cost. The pilots then
give the whole subcarrier offset, the sideband, the block timing and the strongest path.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import peak_between
from semodem.dsp.impulses import local_rms
from semodem.dsp.resampling import phasors
from semodem.dsp.stream import SampleStream
from semodem.support.numerics.distributions import gamma_threshold
from semodem.waveforms.ofdm.demodulation import Timing, demodulate
from semodem.waveforms.ofdm.interference import clean_samples
from semodem.waveforms.ofdm.lock import MAX_CARRIER_STEP, Lock, swept
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.periodogram import DOPPLERS, correlate_pilots, delay_step, delays
from semodem.waveforms.ofdm.prefix import (
    PrefixPeak,
    band_centres,
    correlate_prefix,
    find_peak,
    strongest_block,
)
from semodem.waveforms.ofdm.synchronisation import CLOCK_UNCERTAINTY

# The chance that noise passes the pilot search of one window. The header's CRC stops those that do.
_LOCK_FALSE_ALARM_RATE = 1e-2
# The same for a lock that is reported as a frame even if no header can be decoded.
_CERTAIN_FALSE_ALARM_RATE = 1e-18
# Samples are limited to this multiple of the local RMS.
_LIMIT = 2.5
# A carrier that seems to move by this many spacings over a window may have stepped instead.
_STEP_SWEEP = 0.3
# For each part of a window, so many offsets and block timings go on to the search for the clock offset.
_SHORTLIST = 2
# The window's first block starts within this many symbols of the window.
_LEAD = BLOCK // 2


def acquire(
    numerology: Numerology, stream: SampleStream, start: int, blocks: int, near: Lock | None = None
) -> Lock | None:
    """Search a window, reading up to 8 symbols past each of its ends. Failing that, search its best block.

    Args:
        numerology: The profile's.
        stream: The baseband.
        start: The window's first sample.
        blocks: Its length.
        near: Search only around the carrier of this lock, on its sideband. A single block of a longer
            window is too short to measure a clock offset and a chirp, and takes this lock's.
    """
    lead = (_LEAD + 1) * numerology.symbol_samples
    stop = start + blocks * numerology.block_samples + lead + numerology.symbol_samples
    samples = clean_samples(numerology, stream, start - lead, stop, None if near is None else _around(near))
    rms = local_rms(samples, 2 * numerology.symbol_samples).astype(float)
    if not rms.any():
        return None
    samples = (
        samples * (rms / rms.max() / (np.maximum(np.abs(samples), _LIMIT * rms) + 1e-6 * rms.max()))
    ).astype(np.complex64)

    expected = None if near is None else round(near.cfo * numerology.fft_size)
    centres = band_centres(numerology) if expected is None else np.array([expected])
    brief = blocks < numerology.window_blocks
    correlations = correlate_prefix(numerology, samples[lead:], blocks, centres)
    if peak := find_peak(numerology, correlations, blocks, centres, brief or not numerology.on_voice_radio):
        if near and brief:
            # A window across a slip has a false clock offset, but only a small one.
            drift = near.drift if abs(near.drift) > 2 * CLOCK_UNCERTAINTY else 0.0
            start_shift = drift * blocks * numerology.block_samples / 2
            peak = peak._replace(start=peak.start - start_shift, drift=drift, chirp=near.chirp)
        reach = min(numerology.max_cfo, numerology.carriers if near is None else MAX_CARRIER_STEP)
        shifts, readings = np.arange(-reach, reach + 1), _readings(numerology, peak, brief)
        sidebands = (near.mirrored,) if near else (False, True)[: 1 + numerology.on_voice_radio]
        locks = (_search(numerology, samples, each, blocks, shifts, sidebands) for each in readings)
        if lock := max(filter(None, locks), key=lambda lock: lock.score, default=None):
            return replace(lock, instant=lock.instant + start - lead)
    usual = numerology.on_voice_radio and blocks == numerology.window_blocks
    if usual and (symbol := strongest_block(correlations)) is not None:
        return acquire(numerology, stream, start + symbol * numerology.symbol_samples, 1, near)
    return None


def _around(near: Lock) -> Real:
    return near.cfo + np.array([-1, 1]) * MAX_CARRIER_STEP / near.numerology.fft_size


def _readings(numerology: Numerology, peak: PrefixPeak, brief: bool) -> Iterator[PrefixPeak]:
    """`peak`, and whatever else would explain it: a step of the carrier, or a microphone that moves."""
    yield peak
    if abs(peak.chirp) * numerology.fft_size * numerology.window_samples > _STEP_SWEEP and not brief:
        yield peak._replace(cfo=peak.steady_cfo, chirp=0.0)
    if (
        numerology.acoustic_carrier
        and abs(drift := peak.cfo / numerology.acoustic_carrier) > CLOCK_UNCERTAINTY / 4
    ):
        # Echoes come from all sides, so they dilute the Doppler shift of the direct path.
        for factor in (1.0, 1.5):
            yield peak._replace(drift=-factor * drift, cfo=factor * peak.cfo)


def _search(
    numerology: Numerology,
    samples: Complex,
    peak: PrefixPeak,
    blocks: int,
    shifts: Indices,
    sidebands: tuple[bool, ...],
) -> Lock | None:
    """The best fit of the pilots at `shifts` from the peak's band, unless noise could explain it."""
    length, period = (blocks + 1) * BLOCK - 1, numerology.symbol_samples
    first = peak.start + period - _LEAD * period * peak.drift
    timing = Timing(
        first, peak.drift, swept(numerology, peak.cfo, peak.chirp, length) + peak.band / numerology.fft_size
    )
    spectra = _whitened(demodulate(numerology, samples, timing, length))
    inverted = np.roll(spectra[:, ::-1], 1, axis=1).conj()
    parts = np.concatenate(
        [
            _search_pilots(numerology, *((inverted, -shifts) if each else (spectra, shifts)))
            for each in sidebands
        ]
    )
    index, movements, best = _follow_paths(numerology, parts, blocks)
    hypotheses = len(parts) * best.size
    # Under noise, a score is the sum of one exponential variable for each block.
    least, certain = (
        gamma_threshold(blocks, rate / hypotheses)
        for rate in (_LOCK_FALSE_ALARM_RATE, _CERTAIN_FALSE_ALARM_RATE)
    )
    if (score := float(best.max())) < least:
        return None
    sideband, shift, phase = np.unravel_index(index, (len(sidebands), len(shifts), BLOCK))
    slope, doppler, delay = map(int, np.unravel_index(best.argmax(), best.shape))
    between = peak_between(np.sqrt(best[slope, max(0, doppler - 1) : doppler + 2, delay]))
    fine_cfo = (DOPPLERS[doppler] + between * (DOPPLERS[1] - DOPPLERS[0])) / period
    moved, mirrored = movements[slope], sidebands[sideband]
    cfo = peak.cfo + (peak.band + shifts[shift]) / numerology.fft_size + (-fine_cfo if mirrored else fine_cfo)
    return Lock(
        numerology,
        blocks,
        instant=float(first + phase * period * (1 + peak.drift) + delays(numerology)[delay] - moved / 2),
        drift=float(peak.drift + moved / (blocks * numerology.block_samples)),
        cfo=float(cfo + peak.chirp * period * (phase - _LEAD + 0.5)),
        chirp=peak.chirp,
        mirrored=mirrored,
        score=score,
        certain=score > certain,
    )


def _whitened(spectra: Complex) -> Complex:
    """Equal power in time and frequency keeps impulses and coloured noise from outweighing the pilots."""
    for axis in (1, 0):
        power = np.mean(np.abs(spectra) ** 2, axis=axis, keepdims=True)
        spectra = spectra / np.sqrt(np.maximum(power, 1e-6 * power.max() + 1e-300))
    return spectra.astype(np.complex64)


def _search_pilots(numerology: Numerology, spectra: Complex, shifts: Indices) -> Real:
    """The pilots' periodogram [shifts * block timings, parts of the window, DOPPLERS, delays].

    A window has up to four parts, each the sum of its blocks.
    """
    blocks = len(spectra) // BLOCK
    pilot_symbols, pilot_carriers = np.divmod(numerology.pilot_cells, numerology.carriers)
    bins = (numerology.bins[pilot_carriers] + shifts[:, None, None]) % numerology.fft_size
    cells = (pilot_symbols + np.arange(BLOCK)[:, None]) * numerology.fft_size + bins
    # An offset of whole subcarriers also turns each symbol against the last, because of the prefix.
    turns = shifts[:, None, None] * pilot_symbols * numerology.prefix / numerology.fft_size
    expected = phasors(-turns) * numerology.pilots.conj()
    parts = np.zeros(
        (len(shifts) * BLOCK, min(blocks, 4), len(DOPPLERS), len(delays(numerology))), np.float32
    )
    for block in range(blocks):
        raw_gains = spectra[block * BLOCK :].take(cells) * expected
        parts[:, block * parts.shape[1] // blocks] += correlate_pilots(
            numerology, raw_gains.reshape(len(parts), -1)
        )
    return parts


def _follow_paths(numerology: Numerology, parts: Real, blocks: int) -> tuple[int, Real, Real]:
    """Add up the parts of a window along each course that a clock offset could give a path.

    Returns:
        The best row of `parts`; how far each course moves over the window, in samples; and the scores of
        that row [courses, DOPPLERS, delays].
    """
    count, step = parts.shape[1], delay_step(numerology)
    rows = np.argsort(parts.reshape(len(parts), count, -1).max(axis=2).sum(axis=1))[-_SHORTLIST * count :]
    # A normalised periodogram of noise has a beta distribution. This makes its tail exponential.
    most = len(numerology.pilots) * blocks / count
    shortlist = -(most - blocks / count) * np.log1p(-np.minimum(parts[rows] / most, 0.999))
    reach = min(2 * CLOCK_UNCERTAINTY * blocks * numerology.block_samples, numerology.prefix / 2) * (
        count > 1
    )
    courses = 2 * np.array(
        sorted(range(-math.floor(reach / step / 2), math.floor(reach / step / 2) + 1), key=abs)
    )
    offsets = np.rint(courses[:, None] * ((np.arange(count) + 0.5) / count - 0.5)).astype(int)
    columns = (np.arange(parts.shape[-1]) + offsets[..., None]).clip(0, parts.shape[-1] - 1)
    scores = np.sum(
        [shortlist[:, part].take(columns[:, part], axis=2) for part in range(count)], axis=0
    ).swapaxes(1, 2)
    best = int(scores.reshape(len(rows), -1).max(axis=1).argmax())
    return int(rows[best]), courses * step, scores[best]
