"""Frame detection: a normalised correlation with the preamble, over time and carrier frequency offset."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from semodem.radio.arrays import Complex, Real
from semodem.radio.estimation import peak_between
from semodem.radio.stream import SampleStream, Wait
from semodem.radio.waveforms.single_carrier.frame import PILOT, scrambler
from semodem.radio.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS, matched_filter

# On noise of any level a score passes t with probability (1 - t/256)^255, which is 6e-7 here.
# That lets about 10 candidates through in a million samples; the header's CRC stops them.
THRESHOLD = 14.0
# Noise passes this with probability 1.5e-19, so a frame was there even if its header cannot be read.
CERTAIN = 40.0

# The step between carrier offset hypotheses, in cycles a symbol.
BIN_WIDTH = 1 / (2 * PREAMBLE_SYMBOLS)
_OFFSETS = BIN_WIDTH * np.arange(-10, 11)
_SEGMENT = 8192
_SPAN = 2 * PREAMBLE_SYMBOLS
_LAGS = _SEGMENT - _SPAN


@dataclass(frozen=True)
class Candidate:
    """A likely preamble.

    Attributes:
        instant: The peak of its first symbol, in samples of the stream.
        carrier_offset: In cycles a symbol.
        score: The squared correlation over the received energy, from 0 to 256.
    """

    instant: float
    carrier_offset: float
    score: float


def next_candidate(
    stream: SampleStream, start: float, samples_per_symbol: float
) -> Generator[Wait, None, Candidate | None]:
    """Search from sample `start` on, every half symbol, and release the samples before it.

    Returns:
        The first candidate, or None once the stream has ended.
    """
    step = samples_per_symbol / 2
    margin = int(2 * TAIL_SYMBOLS * samples_per_symbol)
    while True:
        first, stop = int(start) - margin, int(start + _SEGMENT * step) + margin
        yield from stream.wait(stop)
        if stream.length <= start:
            return None
        stream.release(first - margin)
        samples = stream.window_without_dc(first, stop, int(_SPAN * step))
        half_spaced = matched_filter(samples_per_symbol).at(
            samples, start - first + step * np.arange(_SEGMENT)
        )
        scores = _scores(half_spaced)
        best = scores.max(axis=0)
        # The last lags only serve to see whether a better peak follows an early one.
        passed = np.flatnonzero(best[: _LAGS - _SPAN] > THRESHOLD)
        if len(passed):
            lag = int(passed[0] + best[passed[0] : passed[0] + _SPAN].argmax())
            row = scores[:, lag].argmax()
            between = peak_between(np.sqrt(scores[row, max(0, lag - 1) : lag + 2]))
            return Candidate(start + (lag + between) * step, float(_OFFSETS[row]), float(best[lag]))
        start += (_LAGS - _SPAN) * step


def _scores(half_spaced: Complex) -> Real:
    """The scores [offsets, lags], from the matched filter's output at two samples a symbol."""
    half_spaced = half_spaced / (np.abs(half_spaced).max() or 1.0)
    running = np.cumsum(np.pad(np.abs(half_spaced).reshape(-1, 2) ** 2, ((1, 0), (0, 0))), axis=0)
    energy = (running[PREAMBLE_SYMBOLS:] - running[:-PREAMBLE_SYMBOLS]).ravel()[:_LAGS]
    spectra = _templates() * fft.fft(half_spaced.astype(np.complex64))
    scores = np.square(np.abs(fft.ifft(spectra, overwrite_x=True)[:, :_LAGS]))
    # The floor keeps the transform's rounding errors from scoring in perfect silence.
    scores /= (energy + 1e-8).astype(np.float32)
    return scores


@cache
def _templates() -> Complex:
    rotation = np.exp(2j * np.pi * _OFFSETS[:, None] * np.arange(PREAMBLE_SYMBOLS))
    templates = np.zeros((len(_OFFSETS), _SEGMENT), np.complex64)
    templates[:, :_SPAN:2] = PILOT * scrambler(PREAMBLE_SYMBOLS) * rotation
    return fft.fft(templates).conj()
