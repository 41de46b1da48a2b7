"""Filtering at arbitrary instants, which serves pulse shaping, matched filtering and resampling."""

import math
from collections.abc import Callable

import numpy as np

from semodem.radio.waveform import Complex, Real


class FractionalFilter:
    """A real, even impulse response that ends `reach` samples from its centre.

    It is tabulated at `phases` instants between two samples.
    """

    def __init__(self, response: Callable[[Real], Real], reach: float, phases: int) -> None:
        self.reach = math.ceil(reach)
        lags = np.arange(-self.reach, self.reach + 1) - np.arange(phases + 1)[:, None] / phases
        self._table = np.where(np.abs(lags) <= reach, response(lags.clip(-reach, reach)), 0.0)

    def at(self, samples: Complex, instants: Real) -> Complex:
        """The output at `instants`, counted in samples. The input is zero outside `samples`."""
        from semodem.support.compiling import compile_kernel

        kernel = compile_kernel(_filter_at, "void(c16[::1], f8[::1], f8[:, ::1], c16[::1])")
        output = np.zeros(len(instants), np.complex128)
        samples = np.require(samples, np.complex128, ["C", "W"])
        kernel(samples, np.require(instants, np.float64, ["C", "W"]), self._table, output)
        return output


def oscillator(frequency: float, count: int) -> Complex:
    """`count` samples of exp(2 pi j frequency n), from far fewer exponentials."""
    side = math.isqrt(count) + 1
    turns = 2j * np.pi * frequency * np.arange(side)
    return np.outer(np.exp(turns * side), np.exp(turns)).ravel()[:count]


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
