"""Finding preambles: a normalised correlation, at every half symbol and over bins of carrier offset."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from semodem.radio.stream import SampleStream
from semodem.radio.waveform import Complex, Real
from semodem.radio.waveforms.single_carrier.frame import PILOT, scrambler
from semodem.radio.waveforms.single_carrier.layout import PREAMBLE_SYMBOLS
from semodem.radio.waveforms.single_carrier.pulse import TAIL_SYMBOLS, matched_filter

# On noise of any level a score passes t with probability (1 - t/256)^255, which is 6e-7 here.
# That lets about 10 candidates through in a million samples; the header's checksum stops them.
THRESHOLD = 14.0
# Noise passes this with probability 1.5e-19, so a frame was there even if its header cannot be read.
CERTAIN = 40.0

BIN_WIDTH = 1 / (2 * PREAMBLE_SYMBOLS)
_OFFSETS = BIN_WIDTH * np.arange(-10, 11)
_SEGMENT = 8192
_SPAN = 2 * PREAMBLE_SYMBOLS
_LAGS = _SEGMENT - _SPAN


@dataclass(frozen=True)
class Candidate:
    """`instant` is the first symbol's peak, in samples; `carrier_offset` is in turns a symbol."""

    instant: float
    carrier_offset: float
    score: float


def next_candidate(stream: SampleStream, start: float, samples_per_symbol: float) -> Candidate | None:
    """The first likely preamble from sample `start` on, or None once the stream has ended."""
    step = samples_per_symbol / 2
    margin = int(2 * TAIL_SYMBOLS * samples_per_symbol)
    while stream.available(int(start) + 1) > start:
        first = int(start) - margin
        stream.release(first - margin)
        samples = stream.centred_window(first, int(start + _SEGMENT * step) + margin, int(_SPAN * step))
        halves = matched_filter(samples_per_symbol).at(samples, start - first + step * np.arange(_SEGMENT))
        scores = _scores(halves)
        best = scores.max(axis=0)
        # The last lags only serve to see whether a better peak follows an early one.
        passed = np.flatnonzero(best[: _LAGS - _SPAN] > THRESHOLD)
        if len(passed):
            lag = int(passed[0] + best[passed[0] : passed[0] + _SPAN].argmax())
            row = scores[:, lag].argmax()
            between = peak_between(np.sqrt(scores[row, max(0, lag - 1) : lag + 2]))
            return Candidate(start + (lag + between) * step, float(_OFFSETS[row]), float(best[lag]))
        start += (_LAGS - _SPAN) * step
    return None


def peak_between(values: Real) -> float:
    """Where a parabola through three values peaks, from the middle one; 0 if they make no peak."""
    if len(values) < 3 or values[1] <= max(values[0], values[2]):
        return 0.0
    return float((values[2] - values[0]) / (2 * (2 * values[1] - values[0] - values[2])))


def _scores(halves: Complex) -> Real:
    """[offsets, lags]: the squared correlation over the energy under the preamble, from 0 to 256."""
    halves = halves / (np.abs(halves).max() or 1.0)
    running = np.cumsum(np.pad(np.abs(halves).reshape(-1, 2) ** 2, ((1, 0), (0, 0))), axis=0)
    energy = (running[PREAMBLE_SYMBOLS:] - running[:-PREAMBLE_SYMBOLS]).ravel()[:_LAGS]
    spectra = _templates() * fft.fft(halves.astype(np.complex64))
    scores = np.square(np.abs(fft.ifft(spectra, overwrite_x=True)[:, :_LAGS]))
    # The floor keeps the transform's rounding errors from scoring in perfect silence.
    scores /= (energy + 1e-8).astype(np.float32)
    return scores


@cache
def _templates() -> Complex:
    turning = np.exp(2j * np.pi * _OFFSETS[:, None] * np.arange(PREAMBLE_SYMBOLS))
    templates = np.zeros((len(_OFFSETS), _SEGMENT), np.complex64)
    templates[:, :_SPAN:2] = PILOT * scrambler(PREAMBLE_SYMBOLS) * turning
    return fft.fft(templates).conj()
