"""The power spectrum and the level of a stream of samples, measured as it passes."""

from collections.abc import Iterable, Iterator

import numpy as np

from semodem.dsp.arrays import Real, Samples
from semodem.support.numerics import fft

BINS = 256
FULL_SCALE = 0.99
# Samples that go well past full scale are floats, which nothing has clipped. Lossy audio overshoots a little.
_HIGHEST_CLIPPED_PEAK = 1.5
# Clipping fewer samples than this leaves its distortion 40 dB down. A few may reach full scale by chance.
_CLIPPED_PROPORTION, _CLIPPED_BY_CHANCE = 1e-3, 10
_WINDOW = (np.hanning(BINS + 1)[:-1] / (BINS / 2)).astype(np.float32)


def is_clipping(at_full_scale: int, samples: int, peak: float) -> bool:
    """Whether so many of `samples` reached `FULL_SCALE` that it does harm. `peak` is the largest of them."""
    return at_full_scale > _CLIPPED_BY_CHANCE + _CLIPPED_PROPORTION * samples and peak < _HIGHEST_CLIPPED_PEAK


class SpectrumMeter:
    """An averaged periodogram of `BINS` bins, with a Hann window.

    Attributes:
        samples: How many have passed.
        peak: The largest I or Q so far, where 1 is full scale.
        at_full_scale: How many of those values have reached it.
    """

    def __init__(self) -> None:
        self.samples = 0
        self.peak = 0.0
        self.at_full_scale = 0
        self._segments = 0
        self._total = np.zeros(BINS)
        self._loudest = np.zeros(BINS)

    def watch(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """Measure each chunk, and pass it on unchanged."""
        for chunk in chunks:
            self.samples += len(chunk)
            magnitudes = np.abs(_components(chunk))
            self.peak = max(self.peak, peak := float(magnitudes.max(initial=0)))
            if peak >= FULL_SCALE:
                self.at_full_scale += int(np.count_nonzero(magnitudes >= FULL_SCALE))
            if count := len(chunk) // BINS:
                segments = chunk[: count * BINS].T.reshape(-1, BINS)  # Of every channel.
                spectra, count = _components(fft.fft(segments * _WINDOW)), len(segments)
                total = np.einsum("ij,ij->j", spectra, spectra, dtype=float).reshape(BINS, 2).sum(axis=1)
                self._segments += count
                self._total += total
                self._loudest = max(self._loudest, total / count, key=np.sum)
            yield chunk

    @property
    def is_clipping(self) -> bool:
        """Whether enough samples are clipped to do harm."""
        return is_clipping(self.at_full_scale, self.samples, self.peak)

    def mean_db(self) -> Real:
        """The mean spectrum [BINS], from minus to plus half the sample rate. A full-scale tone reads 0 dB."""
        return _in_db(self._total / max(1, self._segments))

    def loudest_db(self) -> Real:
        """The same for the strongest chunk, which shows a short burst in a long recording."""
        return _in_db(self._loudest)


def _components(values: Samples) -> Real:
    """I and Q in turn, along the last axis."""
    return np.ascontiguousarray(values).view(values.real.dtype)


def _in_db(powers: Real) -> Real:
    return 10 * np.log10(np.maximum(fft.fftshift(powers), 1e-30))
