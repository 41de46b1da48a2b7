"""The channel's response over delay and Doppler shift, as the pilots show it."""

from functools import cache

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.resampling import phasors
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology

# The Doppler shifts at which pilots are correlated, in cycles per symbol.
DOPPLERS = np.array([-1, 0, 1]) / (1.5 * BLOCK)
# Up to this many delays, a matrix product is faster than an FFT.
_FEW_DELAYS = 64


def delay_step(numerology: Numerology) -> float:
    """Under half of what the bandwidth resolves, in samples."""
    return numerology.decimation / 2


def delays(numerology: Numerology) -> Real:
    """The delays that `correlate_pilots` tries, in samples."""
    step = delay_step(numerology)
    return np.arange(-numerology.prefix, numerology.prefix + step / 2, step)


def impulse_responses(numerology: Numerology, gains: Complex) -> Complex:
    """From the subcarriers [..., carriers] to [..., delays], up to a phase for each delay."""
    size, reach = round(numerology.fft_size / delay_step(numerology)), len(delays(numerology)) // 2
    spectra = np.zeros((*gains.shape[:-1], size), np.complex64)
    spectra[..., : numerology.carriers] = gains
    responses = fft.ifft(spectra, norm="forward", overwrite_x=True)
    return np.concatenate([responses[..., -reach:], responses[..., : reach + 1]], axis=-1)


def correlate_pilots(numerology: Numerology, raw_gains: Complex) -> Real:
    """The delay-Doppler periodogram of each block's pilots, normalised by their energy.

    Args:
        numerology: The profile's.
        raw_gains: Each pilot as received, over its value as sent [..., pilots].

    Returns:
        [..., DOPPLERS, delays]. Noise gives a mean of 1, and a single clean path the number of pilots.
    """
    energy = np.sum(np.abs(raw_gains) ** 2, axis=-1, keepdims=True)
    normalised = (raw_gains / np.sqrt(np.maximum(energy, np.finfo(energy.dtype).tiny))).astype(np.complex64)
    if len(delays(numerology)) > _FEW_DELAYS:
        return np.square(np.abs(_delay_doppler(numerology, normalised)))
    responses = normalised.reshape(-1, normalised.shape[-1]) @ _steering(numerology)
    return np.square(np.abs(responses)).reshape(*raw_gains.shape[:-1], len(DOPPLERS), -1)


def _delay_doppler(numerology: Numerology, raw_gains: Complex) -> Complex:
    symbols, carriers = np.divmod(numerology.pilot_cells, numerology.carriers)
    spectra = np.zeros((*raw_gains.shape[:-1], len(DOPPLERS), numerology.carriers), np.complex64)
    spectra[..., carriers] = raw_gains[..., None, :] * phasors(-DOPPLERS[:, None] * symbols)
    return impulse_responses(numerology, spectra)


@cache
def _steering(numerology: Numerology) -> Complex:
    """`_delay_doppler` as a matrix [pilots, DOPPLERS * delays]."""
    count = len(numerology.pilots)
    return _delay_doppler(numerology, np.eye(count, dtype=np.complex64)).reshape(count, -1)


def delay_profiles(numerology: Numerology, grid: Complex) -> Real:
    """The power delay profile of each block [blocks, delays], from cells [blocks * BLOCK, carriers]."""
    raw_gains = grid.reshape(-1, BLOCK * numerology.carriers)[:, numerology.pilot_cells] / numerology.pilots
    return correlate_pilots(numerology, raw_gains).mean(axis=1)


def residual_drift(numerology: Numerology, grid: Complex, known: Complex) -> float:
    """The clock offset that is left: an early-late gate on the strongest path, regressed on time.

    The arguments are those of `residual_doppler`.
    """
    raw_gains, times = grid * known.conj(), np.flatnonzero(known.any(axis=1))
    delay = delays(numerology)[np.sum(np.abs(impulse_responses(numerology, raw_gains)) ** 2, axis=0).argmax()]
    turns = 2 * np.pi * numerology.bins / numerology.fft_size
    aligned = raw_gains[times] * np.exp(1j * turns * delay)
    prompt, centred = aligned.sum(axis=1), (times - times.mean()) * numerology.symbol_samples
    errors = -(aligned @ turns * prompt.conj()).imag
    return float(centred @ errors / (turns.var() * centred**2 @ np.abs(prompt) ** 2 + 1e-300))


def residual_doppler(numerology: Numerology, grid: Complex, known: Complex) -> float:
    """The Doppler shift of the strongest path in cycles per symbol, if it is steady enough to have one.

    Args:
        numerology: The profile's.
        grid: The received cells [symbols, carriers].
        known: The sent value of each known cell, and 0 elsewhere.
    """
    responses = impulse_responses(numerology, grid * known.conj())
    powers = np.sum(np.abs(responses) ** 2, axis=0)
    # Single symbols cannot tell a delay from its aliases on the pilots' lattice, but whole blocks can.
    strongest = delay_profiles(numerology, grid * (known != 0)).sum(axis=0).argmax()
    size = fft.next_fast_len(8 * len(grid))
    dopplers = fft.fftfreq(size)
    spectrum = np.abs(fft.fft(responses[:, strongest], size)) ** 2 * (np.abs(dopplers) < 1.5 / BLOCK)
    excess = powers[strongest] - np.median(powers)
    steady = spectrum.max() > 0.5 * np.count_nonzero(known.any(axis=1)) * excess
    return float(dopplers[spectrum.argmax()]) if steady else 0.0
