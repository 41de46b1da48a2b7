"""Chase combining: the soft symbols of a picture's receptions are added up, weighted by their SNRs.

A checksum in the header decides which receptions are of one picture, since faint symbols cannot. The symbols
decide whether their noise is independent: then the variance of the difference is the sum of their variances.
"""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from semodem.dsp.arrays import Complex, Mask, Real
from semodem.modem.manifest import Entry, Manifest
from semodem.waveforms.frames import ERASED_DB, DecodedFrame

KEPT_BYTES = 32_000_000
KEPT_BYTES_ACROSS_RECORDINGS = 512_000_000
"""All pictures of one recording must last until the next is read."""
MAX_COPIES = 32
# What Python needs beside the arrays of a copy.
_OVERHEAD_BYTES = 2000
# The relative error of a receiver's noise estimate, and the standard errors of sampling allowed on top.
_ESTIMATE_ERROR, _STANDARD_ERRORS = 0.1, 2.0
# The usual error of that estimate, which a much noisier reception magnifies.
_RATIO_ERROR = 0.02
# Two receptions are one if they share this proportion of the better one's noise. True repeats share the
# signal's own distortion and echoes, so the second limit holds where the noise may be just that.
_DUPLICATE_PROPORTION, _DUPLICATE_PROPORTION_IF_STRONG = 0.7, 0.95
# Receptions contradict each other if they differ by this many times what their noise explains.
_CONTRADICTION_RATIO = 3.0
_OUTLIER_RATIO = 10.0


@dataclass(frozen=True)
class SoftSymbols:
    """Equalised symbols [S], and the Es/N0 of each in dB [S] or `ERASED_DB`."""

    symbols: Complex
    snr_db: Real

    @property
    def arrived(self) -> Mask:
        """False for an erased symbol [S]."""
        return self.snr_db > ERASED_DB

    @property
    def noise(self) -> Real:
        """N0 of each symbol [S]."""
        return 10 ** (self.snr_db.astype(float) / -10)


def identity(manifest: Manifest, frame: DecodedFrame) -> Hashable | None:
    """What tells the images of `frame` from all others; None if they have no checksum."""
    shared, entry = manifest.transmission, manifest.entries[0]
    if shared.call:
        return replace(shared, call=None), shared.call.identifier, entry
    if entry.parts > 1:
        return (shared, manifest.first, entry) if shared.version > 1 else None
    return (frame.metadata, frame.checksum) if frame.checksum else None


class RepeatMemory:
    """Keeps the receptions of recent pictures. Beyond `limit_bytes`, it forgets the one heard longest ago."""

    def __init__(self, limit_bytes: int = KEPT_BYTES) -> None:
        self._free_bytes = self._limit_bytes = limit_bytes
        self._kept: OrderedDict[Hashable, list[SoftSymbols]] = OrderedDict()

    def copies(self, key: Hashable, heard: SoftSymbols, strong_db: float, keep: bool) -> list[SoftSymbols]:
        """The distinct receptions of a picture, the new one among them.

        Args:
            key: Equal only for receptions of the same sent symbols.
            heard: The new reception.
            strong_db: The Es/N0 above which the noise may be mostly the signal's own distortion.
            keep: Whether to remember it.
        """
        agreeing, contradicting = [], []
        for earlier in self._kept.get(key, ()):
            comparison = _compare(earlier, heard)
            if comparison.contradicts:
                contradicting.append(earlier)
            elif comparison.is_duplicate(strong_db):
                heard = _filled(*sorted((heard, earlier), key=_by_quality))
            else:
                agreeing.append(earlier)
        if keep:
            self._keep(key, [*contradicting, *agreeing, heard])
        return [*agreeing, heard]

    def _keep(self, key: Hashable, copies: list[SoftSymbols]) -> None:
        # One less than the most is kept, which leaves a place for the next.
        room = min(MAX_COPIES - 1, self._limit_bytes // _bytes(copies[-1:]))
        if len(copies) > room:
            copies = sorted(copies, key=_by_quality)[:room]
        self._free_bytes += _bytes(self._kept.pop(key, [])) - _bytes(copies)
        while self._free_bytes < 0:
            self._free_bytes += _bytes(self._kept.popitem(last=False)[1])
        if copies:
            self._kept[key] = copies


def combine(copies: list[SoftSymbols]) -> SoftSymbols:
    """The best linear unbiased estimate of what was sent.

    For independent noise that is maximum-ratio combining, and the SNRs add. Shared noise is counted once.
    """
    return reduce(_combine_two, copies)


def count_copies(copies: list[SoftSymbols], entries: Sequence[Entry]) -> list[int]:
    """For each of the images that lie end to end in `copies`, how many of those hold any of its symbols."""
    starts = np.cumsum([0, *(entry.symbols for entry in entries[:-1])])
    counts: list[int] = np.sum([np.logical_or.reduceat(copy.arrived, starts) for copy in copies], 0).tolist()
    return counts


def count_overlap(copies: list[SoftSymbols]) -> int:
    """The most of `copies` that hold one symbol. Stretches that only follow each other are one copy."""
    return int(np.sum([copy.arrived for copy in copies], 0).max())


def _combine_two(first: SoftSymbols, second: SoftSymbols) -> SoftSymbols:
    both, one, other = first.arrived & second.arrived, first.noise, second.noise
    shared = min(_compare(first, second).shared, _DUPLICATE_PROPORTION_IF_STRONG) * np.minimum(one, other)
    weight = (other - shared) / (one + other - 2 * shared)
    noise = (one * other - shared**2) / (one + other - 2 * shared)
    alone = _filled(first, second)
    return SoftSymbols(
        np.where(both, weight * first.symbols + (1 - weight) * second.symbols, alone.symbols).astype("c8"),
        np.where(both, -10 * np.log10(noise), alone.snr_db).astype("f4"),
    )


def _filled(first: SoftSymbols, second: SoftSymbols) -> SoftSymbols:
    """`first`, with the symbols of `second` in its gaps."""
    kept = first.arrived
    return SoftSymbols(
        np.where(kept, first.symbols, second.symbols), np.where(kept, first.snr_db, second.snr_db)
    )


def _by_quality(copy: SoftSymbols) -> float:
    """Sorts the best first, by the mean capacity of the symbols that arrived."""
    return -float(np.log1p(1 / copy.noise).sum()) / max(1, int(copy.arrived.sum()))


@dataclass(frozen=True)
class _Comparison:
    """Of two receptions, over the symbols that both hold.

    Attributes:
        contradicts: Whether they differ by far more than their noise. One is then not what it claims.
        shared: The proportion of the better one's noise that is in the other too; 0 unless significant.
        snr_db: The better one's median Es/N0.
        doubt: How far `shared` may be too low because the other is much noisier.
    """

    contradicts: bool = False
    shared: float = 0.0
    snr_db: float = ERASED_DB
    doubt: float = 0.0

    def is_duplicate(self, strong_db: float) -> bool:
        strong = self.snr_db > strong_db
        return self.shared + self.doubt > (
            _DUPLICATE_PROPORTION_IF_STRONG if strong else _DUPLICATE_PROPORTION
        )


def _compare(first: SoftSymbols, second: SoftSymbols) -> _Comparison:
    both = first.arrived & second.arrived
    if not (count := np.count_nonzero(both)):
        return _Comparison()
    one, other = first.noise[both], second.noise[both]
    differences = np.abs(first.symbols[both] - second.symbols[both]) ** 2
    # This has the mean 1 - 2 C / (N1 + N2), where C is the covariance of the two noises.
    ratio = float(np.minimum(differences / (one + other), _OUTLIER_RATIO).mean())
    if ratio > max(0.1, 1 - _ESTIMATE_ERROR - _STANDARD_ERRORS / count**0.5):
        return _Comparison(contradicts=ratio > _CONTRADICTION_RATIO)
    least = np.minimum(one, other)
    scale = float(np.mean(2 * least / (one + other)))
    snr_db, doubt = -10 * float(np.log10(np.median(least))), _RATIO_ERROR * (1 / scale - 1)
    return _Comparison(shared=(1 - ratio) / scale, snr_db=snr_db, doubt=doubt)


def _bytes(copies: list[SoftSymbols]) -> int:
    return sum(copy.symbols.nbytes + copy.snr_db.nbytes + _OVERHEAD_BYTES for copy in copies)
