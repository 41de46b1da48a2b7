"""Follows the timing and the carrier through a frame whose header is known.

Locks that agree form a run, which has one clock and a smooth carrier. Where samples slip or the carrier
steps more often than a window lasts, single blocks are acquired too. The known cells then tell which run
each symbol belongs to.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from semodem.dsp.arrays import Complex, Indices, Mask, Real
from semodem.dsp.stream import SampleStream
from semodem.waveforms.ofdm.acquisition import acquire
from semodem.waveforms.ofdm.demodulation import Timing
from semodem.waveforms.ofdm.lock import Lock
from semodem.waveforms.ofdm.numerology import BLOCK, Numerology
from semodem.waveforms.ofdm.periodogram import delays, impulse_responses
from semodem.waveforms.ofdm.smoothing import smooth
from semodem.waveforms.ofdm.synchronisation import CLOCK_UNCERTAINTY, synchronise

Run = list[tuple[int, Lock]]
"""Locks between which no samples slipped, each with the index in the frame of its first block."""

# In subcarrier spacings: the error of a lock's carrier, and the least step that single blocks look for.
_CFO_DEVIATION, _LEAST_STEP = 0.02, 0.1
# A frame of one run is checked for steps in every so many blocks.
_SAMPLED_BLOCKS = 3
# What a change of run must gain, in the units of `_fit`.
_SWITCH_COST = 6.0


@dataclass(frozen=True)
class Stretch:
    """Whole blocks from block `first` on, demodulated with the timing of one run.

    Attributes:
        first: In the frame.
        cells: [symbols, carriers].
        timing: Its carrier offset is given for each symbol.
        owned: Whether each symbol fits this run better than any other.
    """

    first: int
    cells: Complex
    timing: Timing
    owned: Mask

    @property
    def span(self) -> slice:
        """Its symbols in the frame."""
        return slice(self.first * BLOCK, self.first * BLOCK + len(self.cells))


def add_to_runs(runs: list[Run], position: int, lock: Lock, cfo_tolerance: float = 0.2) -> None:
    """Append a lock to the latest run that it is in step with, or start a new run."""
    for run in reversed(runs):
        last_position, last = run[-1]
        if last.blocks_to(lock) == position - last_position and last.in_step(lock, cfo_tolerance):
            run.append((position, lock))
            return
    runs.append([(position, lock)])


def track(
    numerology: Numerology, stream: SampleStream, known: Complex, runs: Sequence[Run]
) -> Iterator[Stretch]:
    """Divide a frame among its runs.

    Args:
        numerology: The profile's.
        stream: The baseband.
        known: The frame's known cells [blocks * BLOCK, carriers].
        runs: Its locks so far.
    """
    blocks = len(known) // BLOCK
    single = _single_blocks(numerology, stream, runs, blocks) if numerology.on_voice_radio else []
    stretches = [
        *_demodulated(numerology, stream, runs, blocks),
        *_demodulated(numerology, stream, single, blocks),
    ]
    if len(stretches) <= 1:
        yield from stretches
        return
    fits = np.full((len(known), len(stretches)), -_SWITCH_COST)
    for index, stretch in enumerate(stretches):
        fits[stretch.span, index] = _fit(numerology, stretch.cells, known[stretch.span])
    owners = _best_path(fits)
    for index, stretch in enumerate(stretches):
        owned = owners[stretch.span] == index
        if len(used := np.flatnonzero(owned) // BLOCK):
            part = slice(used[0] * BLOCK, (used[-1] + 1) * BLOCK)
            timing = replace(stretch.timing, cfo=np.asarray(stretch.timing.cfo)[part])
            yield Stretch(stretch.first + int(used[0]), stretch.cells[part], timing, owned[part])


def _single_blocks(
    numerology: Numerology, stream: SampleStream, runs: Sequence[Run], blocks: int
) -> list[Run]:
    """The runs of single blocks, unless they only confirm the windows."""
    windows = [each for run in runs for each in run]
    if not np.median([lock.strong for _, lock in windows]):
        return []
    centres = np.array([position + lock.blocks / 2 for position, lock in windows])
    # A window across a slip or a step mistakes it for a clock offset or a chirp, so both may be nought.
    drift, chirp = np.median([(lock.drift, lock.chirp) for _, lock in windows], axis=0).tolist()
    unsteady = abs(drift) > CLOCK_UNCERTAINTY or abs(chirp) * numerology.block_samples**2 > 1

    def lock_at(block: float) -> tuple[int, Lock, bool] | None:
        position, window = windows[int(np.abs(centres - block - 0.5).argmin())]
        start = window.instant_of(block - position)
        cfo = window.cfo + window.chirp * (window.instant_of(block + 0.5 - position) - window.centre)
        nears = [replace(window, cfo=cfo, drift=0.0, chirp=0.0)]
        nears += [replace(window, cfo=cfo, drift=drift, chirp=chirp)] * unsteady
        found = (acquire(numerology, stream, round(start - numerology.prefix), 1, near) for near in nears)
        if lock := max(filter(None, found), key=lambda lock: lock.score, default=None):
            return position + window.blocks_to(lock), lock, window.in_step(lock, _LEAST_STEP)
        return None

    if len(runs) == 1:
        agreements = [agrees for *_, agrees in filter(None, map(lock_at, range(0, blocks, _SAMPLED_BLOCKS)))]
        if agreements.count(False) <= len(agreements) / 8:
            return []
    found = filter(None, map(lock_at, np.arange(2 * blocks) / 2))
    single: list[Run] = []
    for position, lock, _ in sorted(found, key=lambda each: each[1].instant):
        add_to_runs(single, position, lock, _LEAST_STEP)
    return single


def _demodulated(
    numerology: Numerology, stream: SampleStream, runs: Sequence[Run], blocks: int
) -> Iterator[Stretch]:
    """Each run, continued for a block beyond the next window of another run, or to the frame's end."""
    spans = [(min(at for at, _ in run), max(at + lock.blocks for at, lock in run)) for run in runs]
    for run, (first, stop) in zip(runs, spans, strict=True):
        brief = stop - first < numerology.window_blocks
        first = max([0, *(min(end, first) - 1 for start, end in spans if start < first)])
        stop = min([blocks, *(max(start, stop) + 1 for start, end in spans if end > stop)])
        if first < stop:
            coarse = _course(numerology, run, first, stop)
            cells, timing = synchronise(numerology, stream, coarse, stop - first, trust_clock=brief)
            yield Stretch(first, cells, timing, np.ones(len(cells), bool))


def _course(numerology: Numerology, run: Run, first: int, stop: int) -> Timing:
    """The timing of blocks `first` to `stop`: a line through the instants, a curve through the CFOs."""
    block = numerology.block_samples
    centres, instants, drifts, cfos, chirps = np.transpose(
        [
            (position + lock.blocks / 2, lock.centre, lock.drift, lock.cfo, lock.chirp)
            for position, lock in run
        ]
    )
    lateness = instants - centres * block
    # Over a short span, a change of the strongest path would look like a drift.
    trusted = CLOCK_UNCERTAINTY * np.ptp(centres) * block > numerology.path_jump
    drift = float(np.polyfit(centres, lateness, 1)[0] / block if trusted else np.median(drifts))
    start = first * block + float(np.median(lateness - drift * block * (centres - first)))

    # The curve is fitted in steps of half a block, around the line that the chirps suggest.
    slope, steps = float(np.median(chirps)) * block, np.rint(2 * (centres - centres.min())).astype(int)
    precision = 0.5 * (numerology.fft_size / _CFO_DEVIATION) ** 2
    residuals = np.bincount(steps, cfos - slope * centres)
    curve = smooth(precision * residuals + 0j, precision * np.bincount(steps)).values.real
    times = (np.arange(first * BLOCK, stop * BLOCK) + 0.5) / BLOCK
    cfo = slope * times + np.interp(times, centres.min() + np.arange(len(curve)) / 2, curve)
    return Timing(start, drift, cfo, run[0][1].mirrored)


def _fit(numerology: Numerology, grid: Complex, known: Complex) -> Real:
    """How well each symbol and its two neighbours match their known cells, on the best path in the prefix.

    A clean signal gives the number of known cells in a symbol, and noise about 1.
    """
    raw_gains = grid * known.conj()
    raw_gains /= np.linalg.norm(raw_gains, axis=1, keepdims=True) + 1e-150
    inside = np.abs(delays(numerology)) <= numerology.prefix / 2
    responses = np.pad(impulse_responses(numerology, raw_gains)[:, inside], ((1, 1), (0, 0)), mode="edge")
    return np.max(np.abs(responses[:-2] + responses[1:-1] + responses[2:]) ** 2, axis=1) / 9


def _best_path(fits: Real) -> Indices:
    """The Viterbi algorithm: the column of each row that gives the best total, less the cost of switching."""
    totals, origins = np.zeros(fits.shape[1]), np.empty(fits.shape, int)
    for row, fit in enumerate(fits):
        switched = totals.max() - _SWITCH_COST
        origins[row] = np.where(totals < switched, totals.argmax(), np.arange(len(totals)))
        totals = np.maximum(totals, switched) + fit
    path = [int(totals.argmax())]
    for row in origins[:0:-1]:
        path.append(int(row[path[-1]]))
    return np.array(path[::-1])
