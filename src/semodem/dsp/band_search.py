"""Finds where in the recorded band a signal of a known bandwidth may lie, from the power spectrum alone."""

import math

import numpy as np

from semodem.dsp.arrays import Complex, Real

_CELLS_PER_BANDWIDTH = 128
# The contrast that both edges of a band must reach, in standard deviations of that of noise.
_LEAST_DEVIATIONS = 2.8
_MOST_BANDS = 3


class BandSearch:
    """Energy detection: at each edge of a signal's band, compares the spectrum inside with that outside.

    Levels are averaged in logarithms, so a tone or a DC offset counts for little.

    Args:
        spectra: The FFT of some samples in complex64 [N], or of several runs of them [runs, N].
        bandwidth: The signal's, in cycles a sample.
        flat: From where to where the signal's spectrum is taken as flat, in bandwidths from its centre.
        guard: From where to where it has no power, likewise.
    """

    def __init__(
        self, spectra: Complex, bandwidth: float, flat: tuple[float, float], guard: tuple[float, float]
    ) -> None:
        from semodem.support.compiling import compile_kernel

        self._size = spectra.shape[-1]
        count = min(self._size, round(_CELLS_PER_BANDWIDTH / bandwidth))
        inner, self._reach, near, far = (round(edge * (bandwidth * count)) for edge in (*flat, *guard))
        variance = (1 / (self._reach - inner + 1) + 1 / (far - near + 1)) * count / spectra.size
        levels, self._contrasts = np.empty(count), np.empty((2, count))
        compile_kernel(_cell_levels, "void(c8[:, ::1], f4[::1], f8[::1])", fast_math=True, allocates=False)(
            spectra.reshape(-1, self._size), np.zeros(self._size, np.float32), levels
        )
        compile_kernel(_edge_contrasts, "void(f8[::1], i8, i8, i8, i8, f8[:, ::1])", allocates=False)(
            np.concatenate([levels] * 3).cumsum(), inner, self._reach, near, far, self._contrasts
        )
        self._contrasts /= math.sqrt(variance)

    def centres(self) -> list[float]:
        """Up to three frequencies in cycles a sample, from -1/2 to 1/2, the clearest first.

        A band must stand above both guards, so the roll-off of a receiver's filter is no signal.
        """
        contrast = np.minimum(*self._contrasts)
        found: list[float] = []
        while len(found) < _MOST_BANDS and contrast[peak := int(contrast.argmax())] > _LEAST_DEVIATIONS:
            low, high = (cell * self._size // len(contrast) for cell in (peak, peak + 1))
            found.append(((low + high - 1) / (2 * self._size) + 0.5) % 1 - 0.5)
            contrast.put(peak + np.arange(-self._reach, self._reach + 1), 0, mode="wrap")
        return found

    def centre_contrast(self) -> float:
        """How far a band at 0 Hz stands above its guards, in standard deviations."""
        return float(self._contrasts[:, 0].sum() / np.sqrt(2))


def _cell_levels(spectra: Complex, power: Real, levels: Real) -> None:
    """The logarithm of the mean power in each of `len(levels)` cells of adjacent bins."""
    runs, size = spectra.shape
    for run in range(runs):
        for index in range(size):
            value = spectra[run, index]
            power[index] += value.real * value.real + value.imag * value.imag
    highest = 0.0
    for cell in range(len(levels)):
        start, stop, total = cell * size // len(levels), (cell + 1) * size // len(levels), 0.0
        for index in range(start, stop):
            total += power[np.uint64(index)]
        levels[cell] = level = total / (stop - start)
        highest = level if level > highest else highest
    floor = 1e-10 * highest + 1e-300
    for cell in range(len(levels)):
        levels[cell] = math.log(levels[cell] + floor)


def _edge_contrasts(running: Real, inner: int, outer: int, near: int, far: int, contrasts: Real) -> None:
    """The mean level `inner` to `outer` cells away, less that `near` to `far` away: below and above each.

    `running` is the cumulative sum of the levels, over three periods.
    """
    count = len(running) // 3
    for cell in range(count):
        at = count + cell
        for side in range(2):
            sign = 2 * side - 1
            end = at + (sign - 1) // 2
            inside = sign * (running[end + sign * outer] - running[end + sign * (inner - 1)])
            outside = sign * (running[end + sign * far] - running[end + sign * (near - 1)])
            contrasts[side, cell] = inside / (outer - inner + 1) - outside / (far - near + 1)
