"""OFDM demodulation at a given timing, and fine estimation of the sample clock and the FFT window."""

import math
from dataclasses import dataclass, replace

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.estimation import peak_between
from semodem.dsp.resampling import interpolator
from semodem.dsp.stream import SampleStream
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.interference import clean_samples
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology

MAX_CLOCK_OFFSET = 400e-6
DELAY_STEP = 0.5
# The Doppler shifts at which pilots are correlated, in cycles per symbol.
DOPPLERS = np.array([-1, 0, 1]) / (1.5 * BLOCK)
_DRIFT_STEP = 0.25


@dataclass(frozen=True)
class Timing:
    """Where a run of blocks lies in the baseband stream.

    Attributes:
        start: The instant at which the first cyclic prefix starts, on a path of delay 0. Paths within half
            a prefix of that are free of intersymbol interference (ISI).
        drift: The sample clock offset; positive where the receiver takes too many samples.
        cfo: The carrier frequency offset in cycles per sample: one number, or one for each symbol.
    """

    start: float
    drift: float
    cfo: float | Real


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
    instants = timing.start + (1 + timing.drift) * (period * np.arange(length)[:, None] + within)
    symbols = interpolator().at(samples, instants.ravel()).reshape(length, size)
    cfo = np.broadcast_to(timing.cfo, length) * (1 + timing.drift)
    cycles = (period * (np.cumsum(cfo) - cfo))[:, None] + cfo[:, None] * within
    spectra = fft.fft(symbols * _phasors(-cycles), norm="forward")
    return spectra * (math.sqrt(numerology.carriers) * np.exp(2j * np.pi * early * np.arange(size) / size))


def delays(numerology: Numerology) -> Real:
    """The delays that `correlate_pilots` tries, in samples."""
    return np.arange(-numerology.prefix, numerology.prefix + DELAY_STEP / 2, DELAY_STEP)


def correlate_pilots(numerology: Numerology, raw_gains: Complex, symbols: np.ndarray) -> Real:
    """The delay-Doppler periodogram of each block's pilots, normalised by their energy.

    Args:
        numerology: The profile's.
        raw_gains: Each pilot as received, over its value as sent [..., pilots].
        symbols: The time of each pilot within its block, in symbols. It broadcasts to `raw_gains`.

    Returns:
        [..., DOPPLERS, delays]. Noise gives a mean of 1, and a single clean path the number of pilots.
    """
    energy = np.sum(np.abs(raw_gains) ** 2, axis=-1, keepdims=True)
    normalised = (raw_gains / np.sqrt(np.maximum(energy, 1e-300))).astype(np.complex64)
    rotation = np.exp(-2j * np.pi * DOPPLERS[:, None] * symbols[..., None, :]).astype(np.complex64)
    spectra = np.zeros(
        (*raw_gains.shape[:-1], len(DOPPLERS), round(numerology.fft_size / DELAY_STEP)), np.complex64
    )
    spectra[..., numerology.pilot_cells % numerology.carriers] = normalised[..., None, :] * rotation
    responses, reach = fft.ifft(spectra, norm="forward", overwrite_x=True), len(delays(numerology)) // 2
    return np.square(np.abs(np.concatenate([responses[..., -reach:], responses[..., : reach + 1]], axis=-1)))


def delay_profiles(numerology: Numerology, grid: Complex) -> Real:
    """The power delay profile of each block [blocks, delays], from cells [blocks * BLOCK, carriers]."""
    raw_gains = grid.reshape(-1, BLOCK * numerology.carriers)[:, numerology.pilot_cells] / numerology.pilots
    return correlate_pilots(numerology, raw_gains, numerology.pilot_cells // numerology.carriers).mean(axis=1)


def synchronise(
    numerology: Numerology, stream: SampleStream, coarse: Timing, blocks: int
) -> tuple[Complex, Timing]:
    """Refine the clock offset and the FFT window from the pilots, and demodulate.

    Args:
        numerology: The profile's.
        stream: The baseband.
        coarse: The timing of the first block, within half a cyclic prefix over the whole run.
        blocks: How many to demodulate.

    Returns:
        Their cells [blocks * BLOCK, carriers], and the refined timing.
    """
    first = math.floor(coarse.start) - numerology.symbol_samples
    span = blocks * numerology.block_samples * (1 + coarse.drift) + 2 * numerology.symbol_samples
    samples = clean_samples(numerology, stream, first, first + math.ceil(span))

    def cells(timing: Timing) -> Complex:
        spectra = demodulate(numerology, samples, replace(timing, start=timing.start - first), blocks * BLOCK)
        return spectra[:, numerology.bins]

    slope, profile = _align(numerology, delay_profiles(numerology, cells(coarse)))
    start = coarse.start + _centre_delay(numerology, profile, blocks) - slope * blocks / 2
    fine = Timing(start, coarse.drift + slope / numerology.block_samples, coarse.cfo)
    return cells(fine), fine


def _align(numerology: Numerology, profiles: Real) -> tuple[float, Real]:
    """The drift, in samples per block, that aligns the blocks' profiles most sharply; and their mean."""
    blocks, count = profiles.shape
    reach = min(MAX_CLOCK_OFFSET * blocks * numerology.block_samples, numerology.prefix / 2)
    steps = math.ceil(reach / _DRIFT_STEP) if blocks > 1 else 0
    size = fft.next_fast_len(count + math.ceil(reach / DELAY_STEP), real=True)
    spectra = fft.rfft(profiles - np.median(profiles, axis=1, keepdims=True), size)
    # The phase of each bin for a drift of one step over the whole run, centred on its middle.
    phases = (
        np.outer(np.arange(blocks) - (blocks - 1) / 2, fft.rfftfreq(size, DELAY_STEP)) * _DRIFT_STEP / blocks
    )
    rotation = _phasors(phases)
    shifted, sharpness = spectra * _phasors(-steps * phases), []
    for _ in range(2 * steps + 1):
        sharpness.append(np.sum(np.abs(shifted.sum(axis=0)) ** 2))
        shifted *= rotation
    peak = int(np.argmax(sharpness))
    best = peak - steps + peak_between(np.array(sharpness[max(0, peak - 1) : peak + 2]))
    aligned = fft.irfft(np.mean(spectra * _phasors(best * phases), axis=0), size)
    return best * _DRIFT_STEP / blocks, aligned[:count]


def _centre_delay(numerology: Numerology, profile: Real, blocks: int) -> float:
    """The delay halfway between the first and the last path, on which the cyclic prefix is best centred."""
    noise = 4 / math.sqrt(blocks)
    paths = delays(numerology)[profile >= min(profile.max(), max(0.1 * profile.max(), noise))]
    return float(paths[0] + np.clip(paths[-1] - paths[0], numerology.min_delay_spread, numerology.prefix) / 2)


def _phasors(cycles: Real) -> Complex:
    """exp(2 pi j cycles). Sine and cosine in single precision are several times as fast as `np.exp`."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]
