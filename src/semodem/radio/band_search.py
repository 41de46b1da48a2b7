"""Finds where in the recorded band a signal of a known bandwidth may lie, from the power spectrum alone."""

import numpy as np

from semodem.radio.arrays import Complex, Real

_CELLS_PER_BANDWIDTH = 128
# The contrast that both edges of a band must reach, in standard deviations of that of noise.
_LEAST_DEVIATIONS = 2.8
_MOST_BANDS = 3


class BandSearch:
    """Energy detection: at each edge of a signal's band, compares the spectrum inside with that outside.

    Levels are averaged in logarithms, so a tone or a DC offset counts for little.

    Args:
        spectra: The FFT of some samples [N], or of several runs of them [runs, N].
        bandwidth: The signal's, in cycles a sample.
        flat: From where to where the signal's spectrum is taken as flat, in bandwidths from its centre.
        guard: From where to where it has no power, likewise.
    """

    def __init__(
        self, spectra: Complex, bandwidth: float, flat: tuple[float, float], guard: tuple[float, float]
    ) -> None:
        size = spectra.shape[-1]
        count = min(size, round(_CELLS_PER_BANDWIDTH / bandwidth))
        edges = np.arange(count + 1) * size // count
        power = np.square(np.abs(spectra)).reshape(-1, size).sum(axis=0)
        power = np.add.reduceat(power, edges[:-1]) / (edges[1:] - edges[:-1])
        cells = bandwidth * count
        levels = np.log(power.astype(float) + 1e-10 * float(power.max()) + 1e-300)
        running = np.cumsum(np.tile(levels, 3))

        def mean(low: int, high: int) -> Real:
            ends = running[count + high :][:count] - running[count + low - 1 :][:count]
            return ends / (high - low + 1)

        inner, self._reach, near, far = (round(edge * cells) for edge in (*flat, *guard))
        deviation = np.sqrt((1 / (self._reach - inner + 1) + 1 / (far - near + 1)) * count / spectra.size)
        lower, upper = (
            mean(-self._reach, -inner) - mean(-far, -near),
            mean(inner, self._reach) - mean(near, far),
        )
        self._contrasts = np.stack([lower, upper]) / deviation
        self._centres = (edges[1:] + edges[:-1] - 1) / (2 * size)

    def centres(self) -> list[float]:
        """Up to three frequencies in cycles a sample, from -1/2 to 1/2, the clearest first.

        A band must stand above both guards, so the roll-off of a receiver's filter is no signal.
        """
        contrast = self._contrasts.min(axis=0)
        found: list[float] = []
        while len(found) < _MOST_BANDS and contrast[peak := int(contrast.argmax())] > _LEAST_DEVIATIONS:
            found.append(float((self._centres[peak] + 0.5) % 1 - 0.5))
            contrast.put(peak + np.arange(-self._reach, self._reach + 1), 0, mode="wrap")
        return found

    def centre_contrast(self) -> float:
        """How far a band at 0 Hz stands above its guards, in standard deviations."""
        return float(self._contrasts[:, 0].sum() / np.sqrt(2))
