"""OFDM modulation, and reduction of the peak-to-average power ratio (PAPR) by clipping and filtering."""

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.dsp.estimation import limit_magnitude
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.numerology import Numerology

OVERSAMPLING = 4
# Filtering lets peaks grow back, so the clipping level lies this far under the PAPR to reach.
_REGROWTH_DB = 0.15
# Filtering also removes part of each correction. Overshooting makes up for it, and saves most iterations.
_OVERSHOOT = 1.8
_MAX_ITERATIONS = 60


def baseband_samples(numerology: Numerology, length: int) -> int:
    """The duration of a frame of `length` symbols with its guard times, without oversampling."""
    return length * numerology.symbol_samples + 2 * numerology.guard_samples


def modulate_grid(numerology: Numerology, grid: Complex, papr_db: float) -> Complex:
    """Inverse FFT, cyclic prefix, then iterative clipping and filtering (Armstrong's method).

    Args:
        numerology: The profile's.
        grid: The cells of a frame [length, carriers].
        papr_db: The most that the envelope's peak power may lie above its mean.

    Returns:
        The complex envelope at `OVERSAMPLING` times the baseband rate. The power of the frame is about
        that of its cells, and none lies more than 1.25 spacings outside the outer subcarriers.
    """
    size, prefix = OVERSAMPLING * numerology.fft_size, OVERSAMPLING * numerology.prefix
    spectra = np.zeros((len(grid), size), np.complex64)
    spectra[:, numerology.bins] = grid
    symbols = fft.ifft(spectra, norm="forward") / np.float32(np.sqrt(numerology.carriers))
    body, guard = np.hstack([symbols[:, -prefix:], symbols]).ravel(), OVERSAMPLING * numerology.guard_samples
    count = len(body) + 2 * guard
    padded = np.pad(body, (guard, fft.next_fast_len(count + size) - len(body) - guard))

    beyond_edge = np.abs(fft.fftfreq(len(padded), 1 / size) + 0.5) - (numerology.carriers - 1) / 2
    response = (np.sin(np.pi / 2 * np.clip((1.25 - beyond_edge) / 0.5, 0, 1)) ** 2).astype(np.float32)
    envelope = fft.ifft(fft.fft(padded) * response)
    for _ in range(_MAX_ITERATIONS):
        powers = np.abs(envelope[:count]) ** 2
        allowed = float(powers.mean()) * 10 ** (papr_db / 10)
        if powers.max() <= allowed:
            break
        correction = limit_magnitude(envelope, (allowed * 10 ** (-_REGROWTH_DB / 10)) ** 0.5) - envelope
        envelope += _OVERSHOOT * fft.ifft(fft.fft(correction) * response)
    # Clipping lowers the wanted signal by a real factor (Bussgang's theorem), which is undone here.
    return envelope[:count] * float(np.vdot(padded, padded).real / np.vdot(padded, envelope).real)
