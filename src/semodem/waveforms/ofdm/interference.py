"""Removes DC, tones, clicks and everything outside the signal's band, before the OFDM FFT spreads them."""

import numpy as np

from semodem.dsp.arrays import Complex, Real
from semodem.dsp.impulses import cancel_impulses
from semodem.dsp.stream import SampleStream
from semodem.support.numerics import fft
from semodem.waveforms.ofdm.numerology import Numerology

_SEGMENT_SYMBOLS = 16
_LEVEL_CARRIERS = 12
# A bin this far over the median of its neighbours is a tone. Gaussian noise gets there once in 1e12 bins.
_TONE_RATIO = 40.0


def clean_samples(
    numerology: Numerology, stream: SampleStream, start: int, stop: int, cfo: float | Real | None = None
) -> Complex:
    """Frequency-domain excision: zero the outlying bins of a short-time Fourier transform.

    Args:
        numerology: The profile's.
        stream: The baseband samples.
        start: The first sample wanted.
        stop: The one after the last.
        cfo: The signal's carrier offsets in cycles per sample, if known. Only then are clicks cancelled.

    Returns:
        complex64 [stop - start], with zeros where the stream has no samples.
    """
    hop, count = _SEGMENT_SYMBOLS * numerology.fft_size // 2, stop - start
    halves = np.zeros((-(-count // hop) + 2, hop), np.complex64)
    halves.ravel()[hop : hop + count] = stream.window_without_dc(start, stop, numerology.block_samples)
    # Sine windows before and after the transform add up to 1 where segments overlap by half.
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    spectra = fft.fft(np.hstack([halves[:-1], halves[1:]]) * taper)

    magnitudes, group = np.abs(spectra), _SEGMENT_SYMBOLS * _LEVEL_CARRIERS
    wrapped = np.pad(magnitudes, ((0, 0), (0, -2 * hop % group)), mode="wrap")
    levels = np.sort(wrapped.reshape(len(spectra), -1, group))[..., group // 2]
    # A group on the edge of the band or of a fade is judged by its louder neighbour.
    levels = np.maximum(levels, np.maximum(np.roll(levels, 1, axis=1), np.roll(levels, -1, axis=1)))
    tones = magnitudes > _TONE_RATIO**0.5 * np.repeat(levels, group, axis=1)[:, : 2 * hop]
    spectra[tones | np.roll(tones, 1, axis=1) | np.roll(tones, -1, axis=1)] = 0
    offsets = np.array([-1, 1]) * numerology.max_cfo / numerology.fft_size if cfo is None else cfo
    reach, frequencies = (numerology.carriers / 2 + 2) / numerology.fft_size, fft.fftfreq(2 * hop)
    band = max(-0.5, float(np.min(offsets)) - reach), min(0.5, float(np.max(offsets)) + reach)
    spectra[:, (frequencies < band[0]) | (frequencies > band[1])] = 0

    segments = fft.ifft(spectra, overwrite_x=True) * taper
    cleaned = (segments[:-1, hop:] + segments[1:, :hop]).ravel()[:count]
    return cleaned if cfo is None else cancel_impulses(cleaned, band, 2 * numerology.symbol_samples)
