"""Filtering at arbitrary instants, for pulse shaping, matched filtering and fractional resampling."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np

from semodem.dsp.arrays import Complex, Real, Samples
from semodem.support.numerics import fft
from semodem.support.tiering import worth_compiling

_SINC_REACH = 12


class FractionalFilter:
    """A polyphase FIR filter whose output can be taken between samples.

    Args:
        response: The real, even impulse response, as a function of the lag in samples.
        reach: The lag at which it ends.
        phases: The instants between two samples at which it is tabulated.
    """

    def __init__(self, response: Callable[[Real], Real], reach: float, phases: int) -> None:
        self.reach = math.ceil(reach)
        lags = np.arange(-self.reach, self.reach + 1) - np.arange(phases + 1)[:, None] / phases
        self._table = np.where(np.abs(lags) <= reach, response(lags.clip(-reach, reach)), 0.0)

    def at(self, samples: Complex, instants: Real) -> Complex:
        """The output [M] at `instants` [M], counted in samples. The input is zero outside `samples` [N]."""
        if not worth_compiling((5e-6 + 1e-8 * len(instants)) * self._table.shape[1]):
            return self._at_in_numpy(samples, instants)
        from semodem.support.compiling import compile_kernel

        signature = "void(c16[::1], f8[::1], f8[:, ::1], c16[::1])"
        kernel = compile_kernel(_filter_at, signature, fast_math=True, allocates=False)
        output = np.zeros(len(instants), np.complex128)
        samples = np.require(samples, np.complex128, ["C", "W"])
        kernel(samples, np.require(instants, np.float64, ["C", "W"]), self._table, output)
        return output

    def _at_in_numpy(self, samples: Complex, instants: Real) -> Complex:
        whole = np.floor(instants)
        rows = ((instants - whole) * (len(self._table) - 1) + 0.5).astype(np.intp)
        # Clipped indices meet a zero at each end.
        padded, first = np.pad(samples.astype(np.complex128), 1), whole.astype(np.intp) - self.reach + 1
        output = np.zeros(len(instants), np.complex128)
        for tap, weights in enumerate(self._table.T):
            output += weights[rows] * padded.take(first + tap, mode="clip")
        return output


@cache
def interpolator() -> FractionalFilter:
    """A Kaiser-windowed sinc. It is flat up to 0.39 of the sample rate on either side."""

    def response(lags: Real) -> Real:
        return np.sinc(lags) * np.i0(8 * np.sqrt(1 - (lags / _SINC_REACH) ** 2)) / np.i0(8)

    return FractionalFilter(response, _SINC_REACH, phases=1024)


def filter_stream(chunks: Iterable[Samples], response: Samples) -> Iterator[Complex]:
    """The full convolution of a stream [N] or [N, channels] with an FIR filter, by overlap-add."""
    tail = np.zeros(len(response) - 1, complex)
    for chunk in filter(len, chunks):
        length = len(chunk) + len(response) - 1
        size = fft.next_fast_len(length)
        output = fft.ifft(fft.fft(chunk.T.astype(complex), size) * fft.fft(response, size))[..., :length]
        output[..., : len(response) - 1] += tail
        tail = output[..., len(chunk) :]
        yield output[..., : len(chunk)].T
    yield tail.T


def oscillator(frequency: float, count: int) -> Complex:
    """`count` samples of exp(2 pi j frequency n), with `frequency` in cycles a sample.

    An outer product of two short tables is much faster than one exponential a sample.
    """
    side = math.isqrt(count) + 1
    phases = 2j * np.pi * frequency * np.arange(side)
    return np.outer(np.exp(phases * side), np.exp(phases)).ravel()[:count]


def phasors(cycles: Real) -> Complex:
    """exp(2 pi j cycles). Sine and cosine in single precision are several times as fast as `np.exp`."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1).view(np.complex64)[..., 0]


def _filter_at(samples: Complex, instants: Real, table: Real, output: Complex) -> None:
    phases, taps = table.shape[0] - 1, table.shape[1]
    for index in range(len(instants)):
        whole = math.floor(instants[index])
        row = table[int((instants[index] - whole) * phases + 0.5)]
        first = whole - taps // 2
        skipped, stop = max(0, -first), min(taps, len(samples) - first)
        if skipped >= stop:
            continue
        window, weights = samples[first + skipped : first + stop], row[skipped:stop]
        real = imag = 0.0
        for tap in range(len(window)):
            real += weights[tap] * window[tap].real
            imag += weights[tap] * window[tap].imag
        output[index] = complex(real, imag)
