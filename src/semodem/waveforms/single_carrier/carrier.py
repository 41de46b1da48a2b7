"""Carrier recovery: the frequency offset that acquisition left, and its drift over a frame."""

import math
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Real
from semodem.dsp.estimation import block_sums, peak_between
from semodem.support.numerics import fft
from semodem.waveforms.single_carrier.correlation import BIN_WIDTH

MAX_CARRIER_DRIFT = 0.012
"""The largest change of the carrier over one frame, in cycles per symbol."""
_FREQUENCY_BLOCK = 8
_CHIRP_BLOCK = 32


def residual_cfo(positions: Indices, gains: Complex) -> float:
    """Estimate the carrier frequency offset (CFO) that acquisition left, by the peak of a periodogram.

    Args:
        positions: Indices of known symbols [P].
        gains: The least-squares channel estimate at each [P].

    Returns:
        The offset in cycles per symbol, within one `BIN_WIDTH`.
    """
    sums = block_sums(positions // _FREQUENCY_BLOCK, gains)
    size = fft.next_fast_len(8 * len(sums))
    reach = math.ceil(BIN_WIDTH * _FREQUENCY_BLOCK * size)
    spectrum = np.abs(fft.fft(sums, size)[np.arange(-reach, reach + 1)])
    peak = int(spectrum.argmax())
    return (peak - reach + peak_between(spectrum[max(0, peak - 1) : peak + 2])) / (size * _FREQUENCY_BLOCK)


@dataclass(frozen=True)
class Chirp:
    """A carrier whose frequency at symbol k is `offset + rate * k`, in cycles per symbol."""

    offset: float = 0.0
    rate: float = 0.0

    def phases(self, positions: Indices) -> Real:
        """Its phase at `positions`, in radians."""
        return 2 * np.pi * positions * (self.offset + self.rate * positions / 2)


def search_chirp(positions: Indices, raw_gains: Complex, reach: float) -> tuple[int, Chirp]:
    """Maximum-likelihood estimate of a linear carrier drift: a periodogram for each rate on a grid.

    Args:
        positions: Indices of known symbols [P], ascending.
        raw_gains: The least-squares channel estimates under several hypotheses of timing [H, P].
        reach: The largest change of frequency up to the last position, in cycles per symbol.

    Returns:
        The best hypothesis, and its carrier.
    """
    last = int(positions[-1])
    blocks, starts = np.unique(positions // _CHIRP_BLOCK, return_index=True)
    sums = np.zeros((len(raw_gains), blocks[-1] + 1), np.complex64)
    sums[:, blocks] = np.add.reduceat(raw_gains / (np.abs(raw_gains).max() or 1.0), starts, axis=1)
    # Half a step of this grid bends the phase by an eighth of a turn.
    steps = math.ceil(reach * last / 2)
    rates = np.arange(-steps, steps + 1) * 2 / last**2
    centres = _CHIRP_BLOCK * (np.arange(sums.shape[1]) + 0.5)
    angles = (np.pi * rates[:, None] * centres**2).astype(np.float32)
    dechirp, size = np.cos(angles) - 1j * np.sin(angles), fft.next_fast_len(2 * len(centres))

    def peak(hypothesis: int) -> tuple[float, int, Chirp]:
        spectra = np.abs(fft.fft(sums[hypothesis] * dechirp, size))
        row, column = divmod(int(spectra.argmax()), size)
        offset = fft.fftfreq(size, _CHIRP_BLOCK)[column]
        return float(spectra[row, column]), hypothesis, Chirp(float(offset), float(rates[row]))

    _, best, chirp = max(map(peak, range(len(sums))), key=lambda found: found[0])
    return best, _refine_chirp(positions, raw_gains[best], chirp)


def _refine_chirp(positions: Indices, raw_gains: Complex, chirp: Chirp) -> Chirp:
    """Gauss-Newton steps: fit a parabola to the phase errors that remain."""
    last = int(positions[-1])
    for _ in range(3):
        turned = raw_gains * np.exp(-1j * chirp.phases(positions))
        errors = (turned / (turned.mean() or 1.0)).imag
        _, linear, square = np.polynomial.polynomial.polyfit(positions / last, errors, 2).tolist()
        chirp = Chirp(chirp.offset + linear / (2 * np.pi * last), chirp.rate + square / (np.pi * last**2))
    return chirp
