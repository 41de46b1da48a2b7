"""Sharing images out among frames: small ones together, large ones in parts."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate

import numpy as np

from semodem.modem.manifest import Entry, Manifest, TransmissionHeader
from semodem.radio.waveform import MAX_NOTE_BYTES, MAX_PAYLOAD_SYMBOLS, Complex

Encoded = tuple[Entry, Complex]


def pack(transmission: TransmissionHeader, images: Iterable[Encoded]) -> Iterator[tuple[Manifest, Complex]]:
    """Each frame's manifest and payload, in order. Two frames' worth wait, so that the last is not tiny."""
    waiting: list[Encoded] = []
    first = symbols = 0

    def drain(keep_symbols: int) -> Iterator[tuple[Manifest, Complex]]:
        nonlocal first, symbols
        while symbols > keep_symbols:
            frames = -(-symbols // MAX_PAYLOAD_SYMBOLS)
            manifest = _fill(
                transmission, first, waiting, MAX_PAYLOAD_SYMBOLS if keep_symbols else symbols / frames
            )
            count = len(manifest.entries)
            yield manifest, np.concatenate([payload for _, payload in waiting[:count]])
            del waiting[:count]
            first, symbols = first + count, symbols - manifest.payload_symbols

    for entry, payload in images:
        if entry.parts == 1:
            waiting.append((entry, payload))
            symbols += entry.symbols
            yield from drain(keep_symbols=2 * MAX_PAYLOAD_SYMBOLS)
        else:
            yield from drain(keep_symbols=0)
            for part in range(entry.parts):
                yield Manifest(transmission, first, (entry,), part), payload[entry.span(part)]
            first += 1
    yield from drain(keep_symbols=0)


def _fill(transmission: TransmissionHeader, first: int, waiting: list[Encoded], target: float) -> Manifest:
    """The first images that reach `target` symbols, or as many as the payload and the note can hold."""
    ends = list(accumulate(entry.symbols for entry, _ in waiting))
    most = min(bisect_right(ends, MAX_PAYLOAD_SYMBOLS), bisect_right(ends, target - 1) + 1)

    def manifest(count: int) -> Manifest:
        return Manifest(transmission, first, tuple(entry for entry, _ in waiting[:count]))

    def too_long(count: int) -> bool:
        return len(manifest(count).to_bytes()) > MAX_NOTE_BYTES

    return manifest(bisect_right(range(1, most), False, key=too_long) if too_long(most) else most)
