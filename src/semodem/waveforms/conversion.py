"""Up- and down-conversion between a waveform's complex baseband and a recording's samples."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from semodem.dsp.arrays import Complex, Samples
from semodem.dsp.resampling import filter_stream, oscillator
from semodem.dsp.stream import SampleStream, Wait
from semodem.support.errors import SemodemError
from semodem.waveforms.base import Waveform

_STEP_BASEBAND_SAMPLES = 512
_HILBERT_REACH_SECONDS = 0.012
# Mixing a whole burst in double precision would take ten times the memory of its audio.
_SAMPLES_PER_BLOCK = 1 << 16


def upconvert(baseband: Complex, count: int, ratio: float, carrier: float | None) -> Samples:
    """Resample a burst and, for audio, mix it up: x = sqrt(2) Re(b exp(2 pi j f n)). The power is kept.

    Args:
        baseband: The complex envelope [N].
        count: The samples to return, which is about N times `ratio`.
        ratio: The output's sample rate over the input's.
        carrier: The audio's centre frequency in cycles per output sample, or None for I/Q.

    Returns:
        float32 audio or complex64 I/Q [count].
    """
    resampled = _as_complex(soxr.resample(_as_pairs(baseband), 1.0, ratio))[:count]
    resampled = np.pad(resampled, (0, count - len(resampled)))
    if carrier is None:
        return resampled
    audio, mixer = (
        np.empty(count, np.float32),
        math.sqrt(2) * oscillator(carrier, min(count, _SAMPLES_PER_BLOCK)),
    )
    for start in range(0, count, _SAMPLES_PER_BLOCK):
        block = resampled[start : start + _SAMPLES_PER_BLOCK]
        turned = block * mixer[: len(block)] * np.exp(2j * np.pi * carrier * start)
        audio[start : start + _SAMPLES_PER_BLOCK] = turned.real
    return audio


class Downconverter:
    """The inverse of `upconvert`, on a stream. It works in fixed steps, whatever the stream's chunks are.

    Args:
        source: The recording's samples.
        ratio: Their sample rate over the baseband's.
        carrier: The audio's centre frequency in cycles per source sample, or None for I/Q.

    Attributes:
        baseband: The output. Its sample n lies at sample n times `ratio` of the source.
        carrier: As given, and 0 for I/Q.
    """

    def __init__(self, source: SampleStream, ratio: float, carrier: float | None) -> None:
        self.baseband = SampleStream()
        self._source = source
        self.carrier = carrier or 0.0
        self._position = 0
        self._step = math.ceil(_STEP_BASEBAND_SAMPLES * ratio)
        self._mixer = math.sqrt(2) * oscillator(-self.carrier, self._step)
        self._resampler = None if abs(ratio - 1) < 1e-9 else soxr.ResampleStream(ratio, 1.0, num_channels=2)

    def wait(self, stop: int) -> Iterator[Wait]:
        """Use as `yield from converter.wait(stop)`, before reading `baseband` up to index `stop`."""
        while self.baseband.length < stop and not self.baseband.ended:
            first, wanted = self._position, self._position + self._step
            yield from self._source.wait(wanted)
            self._position = self._source.available(wanted)
            self.baseband.ended = self._position < wanted
            samples = self._source.window(first, self._position)
            self._source.release(self._position)
            if self.carrier:
                samples *= self._mixer[: len(samples)]
                samples *= np.exp(-2j * np.pi * (self.carrier * first % 1))
            pairs = _as_pairs(samples)
            if self._resampler:
                pairs = self._resampler.resample_chunk(pairs, last=self.baseband.ended)
            self.baseband.append(_as_complex(pairs))


def analytic_signal(chunks: Iterable[Samples], sample_rate: float) -> Iterator[Complex]:
    """x + j H(x) for real audio x, by an FIR Hilbert transformer that is accurate from 100 Hz up.

    The output is aligned with the input, and as long.
    """
    reach = math.ceil(_HILBERT_REACH_SECONDS * sample_rate)
    lags = np.arange(-reach, reach + 1)
    response = (lags == 0) + 2j / np.pi * (lags % 2) / np.where(lags, lags, 1) * np.kaiser(len(lags), 7)
    held = None
    skip = reach
    for chunk in filter_stream(chunks, response):
        held = chunk[skip:] if held is None else np.concatenate([held, chunk[skip:]])
        skip = max(0, skip - len(chunk))
        if len(held) > reach:
            yield held[:-reach]
            held = held[-reach:]


def tune(chunks: Iterable[Samples], offset: float, waveform: Waveform) -> Iterator[Samples]:
    """Move a signal that lies `offset` hertz too high to where it belongs: y = x exp(-2 pi j offset t)."""
    sample_rate, audio = waveform.sample_rate, waveform.audio
    if not abs(offset) <= sample_rate / 2:
        raise SemodemError(
            f"An offset of {offset:g} Hz lies outside a recording of {sample_rate:g} samples per second. "
            "Give it in hertz from the centre, and check the sample rate."
        )
    frequency, first = -offset / sample_rate, 0
    for chunk in analytic_signal(chunks, sample_rate) if audio else chunks:
        shifted = (chunk.T * oscillator(frequency, len(chunk))).T * np.exp(
            2j * np.pi * (frequency * first % 1)
        )
        first += len(chunk)
        yield shifted.real if audio else shifted


def _as_pairs(samples: Complex) -> np.ndarray:
    return np.ascontiguousarray(samples, np.complex64).view(np.float32).reshape(-1, 2)


def _as_complex(pairs: np.ndarray) -> Complex:
    return np.ascontiguousarray(pairs).view(np.complex64).ravel()
