"""Packs images into frames: small ones together, and a large one in several parts."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import accumulate

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.modem.manifest import Entry, Manifest
from semodem.modem.transmission import TransmissionHeader
from semodem.waveforms.frames import MAX_METADATA_BYTES

Encoded = tuple[Entry, Complex]

SHARED_FRAME_SYMBOLS = 10_240
"""Images share a frame up to this many symbols. A longer one has frames of its own."""


def pack(
    transmission: TransmissionHeader, images: Iterable[Encoded], max_payload_symbols: int
) -> Iterator[tuple[Manifest, Complex]]:
    """Yield the manifest and the payload of each frame, in order.

    Two frames' worth of small images are held back, so that the last frames can be made equally long.

    Args:
        transmission: What the frames share.
        images: Each image's entry and its symbols [S].
        max_payload_symbols: The waveform's limit.
    """
    waiting: list[Encoded] = []
    first = symbols = 0
    limit = min(SHARED_FRAME_SYMBOLS, max_payload_symbols)

    def drain(keep_symbols: int) -> Iterator[tuple[Manifest, Complex]]:
        nonlocal first, symbols
        while symbols > keep_symbols:
            target = limit if keep_symbols else symbols / -(-symbols // limit)
            manifest = _fill(transmission, first, waiting, target, limit)
            count = len(manifest.entries)
            yield manifest, np.concatenate([payload for _, payload in waiting[:count]])
            del waiting[:count]
            first, symbols = first + count, symbols - manifest.payload_symbols

    for entry, payload in images:
        if entry.symbols <= limit:
            waiting.append((entry, payload))
            symbols += entry.symbols
            yield from drain(keep_symbols=2 * limit)
        else:
            yield from drain(keep_symbols=0)
            for part in range(entry.parts):
                yield Manifest(transmission, first, (entry,), part), payload[entry.span(part)]
            first += 1
    yield from drain(keep_symbols=0)


def _fill(
    transmission: TransmissionHeader, first: int, waiting: list[Encoded], target: float, limit: int
) -> Manifest:
    """The first images that reach `target` symbols, or as many as `limit` and the metadata allow."""
    ends = list(accumulate(entry.symbols for entry, _ in waiting))
    most = min(bisect_right(ends, limit), bisect_right(ends, target - 1) + 1)

    def manifest(count: int) -> Manifest:
        return Manifest(transmission, first, tuple(entry for entry, _ in waiting[:count]))

    def too_long(count: int) -> bool:
        return len(manifest(count).to_bytes()) > MAX_METADATA_BYTES

    return manifest(bisect_right(range(1, most), False, key=too_long) if too_long(most) else most)
