"""Frames to images, in sending order and with the lost ones in their places."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from semodem.link.link import Link
from semodem.modem.decoding import Lost, Outcome, decode_images
from semodem.modem.log import FrameLog
from semodem.modem.manifest import Entry, Manifest, TransmissionHeader
from semodem.radio.waveform import NOT_RECEIVED_DB, Arrival, Complex, Miss, Real
from semodem.support.errors import SemodemError


def receive_images(link: Link, frames: Iterable[Arrival | Miss], log: FrameLog) -> Iterator[Outcome]:
    """What became of each image of each transmission. Every frame, used or not, is noted in `log`."""
    assembly = None
    for frame in frames:
        if isinstance(frame, Miss):
            log.add_unusable(frame, frame.reason)
            continue
        try:
            manifest = _read_manifest(link, frame)
        except SemodemError as error:
            log.add_unusable(frame, str(error))
            continue
        log.add(frame, manifest.describe())
        if assembly is None or not assembly.continues_with(manifest):
            yield from assembly.finish() if assembly else ()
            assembly = _Assembly(link, manifest.transmission)
        yield from assembly.add(manifest, frame)
    yield from assembly.finish() if assembly else ()


def _read_manifest(link: Link, frame: Arrival) -> Manifest:
    """Raises SemodemError, in words that follow "the frame", unless this link could have sent it."""
    manifest = Manifest.from_bytes(frame.note, len(frame.symbols))
    shared = manifest.transmission
    if shared.fingerprint != link.fingerprint:
        raise SemodemError(
            f"is from another model (fingerprint {shared.fingerprint:08x}, not {link.fingerprint:08x}): "
            "use the same model file at both ends"
        )
    for entry in set(manifest.entries):
        size = (entry.height, entry.width) if link.any_size else None
        asked = entry.symbols if link.rateless else None
        try:
            expected = link.symbol_count(shared.centi_db / 100, asked, shared.modulation, size)
        except SemodemError:
            expected = None
        if expected != entry.symbols:
            raise SemodemError(f"claims {entry.symbols:,} symbols an image, which this model would not send")
    return manifest


@dataclass(frozen=True)
class _LargeImage:
    """Memory is taken as parts arrive, not when a header claims a size."""

    entry: Entry
    parts: dict[int, Arrival] = field(default_factory=dict)

    def joined(self) -> tuple[Complex, Real]:
        symbols = np.zeros(self.entry.symbols, np.complex64)
        snr_db = np.full(self.entry.symbols, NOT_RECEIVED_DB, np.float32)
        while self.parts:
            part, frame = self.parts.popitem()
            symbols[self.entry.span(part)], snr_db[self.entry.span(part)] = frame.symbols, frame.symbol_snr_db
        return symbols, snr_db


class _Assembly:
    """Follows one transmission."""

    def __init__(self, link: Link, transmission: TransmissionHeader) -> None:
        self._link = link
        self._transmission = transmission
        self._next = 0
        self._large: _LargeImage | None = None

    def continues_with(self, manifest: Manifest) -> bool:
        """False for another transmission, and for a repeat of this one."""
        if manifest.transmission != self._transmission or manifest.first < self._next:
            return False
        if self._large and manifest.first == self._next:
            return manifest.entries == (self._large.entry,) and manifest.part > max(self._large.parts)
        return True

    def add(self, manifest: Manifest, frame: Arrival) -> Iterator[Outcome]:
        yield from self._advance_to(manifest.first)
        entry = manifest.entries[0]
        if entry.parts == 1:
            yield from self._decode(manifest.entries, frame.symbols, frame.symbol_snr_db)
            return
        self._large = self._large or _LargeImage(entry)
        self._large.parts[manifest.part] = frame
        if manifest.part == entry.parts - 1:
            yield from self._advance_to(manifest.first + 1)

    def finish(self) -> Iterator[Outcome]:
        return self._advance_to(self._transmission.images)

    def _advance_to(self, index: int) -> Iterator[Outcome]:
        if self._large and index > self._next:
            large, self._large = self._large, None
            yield from self._decode((large.entry,), *large.joined())
        if index > self._next:
            yield Lost(index - self._next)
            self._next = index

    def _decode(self, entries: tuple[Entry, ...], symbols: Complex, snr_db: Real) -> Iterator[Outcome]:
        self._next += len(entries)
        return decode_images(self._link, self._transmission, entries, symbols, snr_db)
