"""Impulse noise: limiting it where the signal's band is unknown, and cancelling it where that is known."""

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.support.numerics import fft

# The magnitude over the local RMS that counts as an impulse. Gaussian noise gets there once in 1e7 samples.
_THRESHOLD = 4.0
_ROUNDS = 4
# Impulses closer than this many resolution cells are cancelled one after the other.
_SEPARATION = 8


def local_rms(samples: Complex, length: int) -> Real:
    """The RMS around each sample [N], from medians over `length` samples, which impulses do not raise."""
    magnitudes = np.pad(np.abs(samples), (0, -len(samples) % length), mode="symmetric").reshape(-1, length)
    medians = np.pad(np.sort(magnitudes)[:, length // 2], 1)
    # The start of a signal is judged by what follows it, and its end by what went before.
    levels = np.maximum(medians[1:-1], np.maximum(medians[:-2], medians[2:])) / np.log(2) ** 0.5
    return np.repeat(levels, length)[: len(samples)]


def cancel_impulses(samples: Complex, band: tuple[float, float], length: int) -> Complex:
    """Matching pursuit: fit each impulse as three band-limited ones side by side, and subtract them.

    That takes a few samples' worth of the signal, however far the impulse rings. What still stands out
    afterwards, such as a long crash, is blanked.

    Args:
        samples: [N], with nothing outside `band`.
        band: The lowest and the highest frequency, in cycles per sample.
        length: As for `local_rms`.
    """
    limits, width = _THRESHOLD * local_rms(samples, length), band[1] - band[0]
    if not (np.abs(samples) > limits).any():
        return samples
    taps, cell = np.array([-1, 0, 1]) * max(1, round(0.5 / width)), round(_SEPARATION / width)
    size = fft.next_fast_len(len(samples) + length)
    passband = (fft.fftfreq(size) >= band[0]) & (fft.fftfreq(size) <= band[1])
    inverse = np.linalg.inv(fft.ifft(passband.astype(complex))[taps[:, None] - taps])
    residual = np.pad(samples, (0, size - len(samples)))
    for _ in range(_ROUNDS):
        magnitudes = np.abs(residual)
        peaks = np.flatnonzero(magnitudes[: len(samples)] > limits)
        around = magnitudes.take(peaks[:, None] + np.arange(-cell, cell + 1), mode="wrap")
        if not len(peaks := peaks[around.argmax(axis=1) == cell]):
            break
        impulses = np.zeros_like(residual)
        impulses[peaks[:, None] + taps] = residual[peaks[:, None] + taps] @ inverse.T
        residual -= fft.ifft(fft.fft(impulses) * passband)
    residual = residual[: len(samples)]
    return np.where(np.abs(residual) > limits, 0, residual)
