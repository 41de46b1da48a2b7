"""Frame detection: walks through a stream and looks for the preamble anywhere in the recorded band."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from semodem.dsp.band_search import BandSearch
from semodem.dsp.stream import SampleStream, Wait
from semodem.waveforms.single_carrier.correlation import LAGS, SPAN, Peak, Segment, Tuning, segment_samples
from semodem.waveforms.single_carrier.pulse import TAIL_SYMBOLS

# Noise passes this score with probability 1.5e-19, so a frame was there even if its header cannot be read.
CERTAIN_THRESHOLD = 40.0
# For so many segments after a frame, its tuning is searched as closely as the centre of the band.
_MEMORY_SEGMENTS = 32
_CENTRE = Tuning()
_SAME_TUNING = 0.015


@dataclass(frozen=True)
class Candidate:
    """A likely preamble.

    Attributes:
        instant: The peak of its first symbol, in samples of the stream.
        tuning: Its carrier offset, and whether I and Q are exchanged.
        score: The squared correlation over the received energy, from 0 to about 256.
    """

    instant: float
    tuning: Tuning
    score: float


def next_candidate(
    stream: SampleStream, start: float, samples_per_symbol: float, latest: Candidate | None
) -> Generator[Wait, None, Candidate | None]:
    """Search from sample `start` on, and release the samples before it.

    Args:
        stream: The samples.
        start: The earliest instant of a preamble.
        samples_per_symbol: Of the stream.
        latest: The last frame that was decoded, with the carrier offset at its end.

    Returns:
        The first candidate, or None once the stream has ended.
    """
    size, margin = segment_samples(samples_per_symbol), int(2 * TAIL_SYMBOLS * samples_per_symbol)
    while True:
        first = int(start) - margin
        yield from stream.wait(first + size)
        if stream.length <= start:
            return None
        stream.release(first - margin)
        # A segment removes a DC offset by itself, unless zeros from beyond the stream make it a step.
        if first >= 0 and stream.available(first + size) == first + size:
            samples = stream.window(first, first + size, np.complex64)
        else:
            samples = stream.window_without_dc(first, first + size, size // 16).astype(np.complex64)
        segment = Segment(samples, samples_per_symbol, skip=start - first)
        recent = latest.tuning if latest and start - latest.instant < _MEMORY_SEGMENTS * size else _CENTRE
        if peaks := _peaks(segment, recent, samples_per_symbol):
            earliest = min(peak.lag for peak in peaks)
            best = max((peak for peak in peaks if peak.lag < earliest + SPAN), key=lambda peak: peak.score)
            return Candidate(first + best.lag * segment.step, best.tuning, best.score)
        start = first + (LAGS - SPAN) * segment.step


def _peaks(segment: Segment, recent: Tuning, samples_per_symbol: float) -> list[Peak]:
    """The coherent search is the more sensitive, but too costly for the whole band."""
    peaks = [segment.search_near(_CENTRE)]
    if not _is_near(recent, _CENTRE):
        peaks.append(segment.search_near(recent))
    # The frames of a transmission follow one another at once, with no room for another between them.
    for peak in filter(None, peaks):
        if peak.score > CERTAIN_THRESHOLD and peak.lag < 5 * SPAN and _is_near(peak.tuning, recent):
            return [peak]
    bands = BandSearch(segment.spectrum, 1 / samples_per_symbol, flat=(0, 0.42), guard=(0.6, 1.0)).centres()
    peaks += [segment.search_band(centre * samples_per_symbol) for centre in bands]
    return [peak for peak in peaks if peak]


def _is_near(one: Tuning, other: Tuning) -> bool:
    return one.mirrored == other.mirrored and abs(one.offset - other.offset) < _SAME_TUNING
