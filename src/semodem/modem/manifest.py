"""A frame's note: which images its payload holds, and how to decode them. docs/formats.md has the bytes."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from semodem.radio.waveform import MAX_PAYLOAD_SYMBOLS
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PIXELS, MAX_SIDE, MAX_SNR_DB

MAX_IMAGES = 1_000_000
MAX_IMAGE_SYMBOLS = 32_000_000
TAGS = 16

Modulation = int | Literal["adaptive"]
MODULATIONS: tuple[Modulation, ...] = ("adaptive", 4, 16, 64, 256, 1024)
_FIXED = struct.Struct(">IhB")
_MIXED = 0x10


@dataclass(frozen=True)
class TransmissionHeader:
    """What the frames of one `send` share. `tag` comes from the content and tells like ones apart."""

    fingerprint: int
    centi_db: int
    modulation: Modulation
    tag: int
    images: int


@dataclass(frozen=True)
class Entry:
    """An image's original size, and its airtime."""

    height: int
    width: int
    symbols: int

    @property
    def parts(self) -> int:
        """The number of frames that carry it."""
        return -(-self.symbols // MAX_PAYLOAD_SYMBOLS)

    def span(self, part: int) -> slice:
        """Its symbols in one of those frames."""
        return slice(self.symbols * part // self.parts, self.symbols * (part + 1) // self.parts)


@dataclass(frozen=True)
class Manifest:
    """A frame holds whole images from index `first` on, or one `part` of a large one."""

    transmission: TransmissionHeader
    first: int
    entries: tuple[Entry, ...]
    part: int = 0

    @property
    def payload_symbols(self) -> int:
        if self.entries[0].parts > 1:
            span = self.entries[0].span(self.part)
            return span.stop - span.start
        return sum(entry.symbols for entry in self.entries)

    def describe(self) -> str:
        if (parts := self.entries[0].parts) > 1:
            return f"image {self.first}, part {self.part + 1} of {parts}"
        last = self.first + len(self.entries) - 1
        return f"image {last}" if last == self.first else f"images {self.first} to {last}"

    def to_bytes(self) -> bytes:
        shared, kinds = self.transmission, dict.fromkeys(self.entries)
        flags = MODULATIONS.index(shared.modulation) << 5 | _MIXED * (len(kinds) > 1) | shared.tag
        note = _FIXED.pack(shared.fingerprint, shared.centi_db, flags) + _varints(shared.images, self.first)
        if len(kinds) > 1:
            return note + _write_mixed(self.entries, list(kinds))
        entry = self.entries[0]
        return note + _varints(entry.height, entry.width, entry.symbols, *[self.part] * (entry.parts > 1))

    @staticmethod
    def from_bytes(note: bytes, payload_symbols: int) -> "Manifest":
        """Raises SemodemError, in words that follow "the frame", before a false claim costs any memory."""
        _require(len(note) > _FIXED.size)
        fingerprint, centi_db, flags = _FIXED.unpack_from(note)
        rest = iter(note[_FIXED.size :])
        images, first = _read(rest), _read(rest)
        if images > MAX_IMAGES:
            raise SemodemError(f"claims {images:,} images, over the limit of {MAX_IMAGES:,}")
        _require(flags >> 5 < len(MODULATIONS) and abs(centi_db) <= 100 * MAX_SNR_DB)
        part = 0
        if flags & _MIXED:
            entries = _read_mixed(rest, payload_symbols)
        elif (entry := _checked(_read(rest), _read(rest), _read(rest))).parts > 1:
            entries, part = (entry,), _read(rest)
        else:
            entries = (entry,) * (payload_symbols // entry.symbols)
        _require(0 < len(entries) <= images - first and part < entries[0].parts and not bytes(rest))
        shared = TransmissionHeader(fingerprint, centi_db, MODULATIONS[flags >> 5], flags % TAGS, images)
        manifest = Manifest(shared, first, entries, part)
        _require(manifest.payload_symbols == payload_symbols)
        return manifest


def _write_mixed(entries: tuple[Entry, ...], kinds: list[Entry]) -> bytes:
    airtimes = {kind.symbols for kind in kinds}
    common = airtimes.pop() if len(airtimes) == 1 else 0
    note = _varints(len(entries), len(kinds), common)
    for kind in kinds:
        note += _varints(kind.height, kind.width, *[kind.symbols] * (not common))
    if len(kinds) == len(entries):
        return note
    places = {kind: place for place, kind in enumerate(kinds)}
    choices = np.array([places[entry] for entry in entries])
    return note + np.packbits(choices[:, None] >> _bit_places(len(kinds)) & 1).tobytes()


def _read_mixed(rest: Iterator[int], payload_symbols: int) -> tuple[Entry, ...]:
    count, kind_count, common = _read(rest), _read(rest), _read(rest)
    _require(2 <= kind_count <= count <= payload_symbols)
    kinds = [_checked(_read(rest), _read(rest), common or _read(rest)) for _ in range(kind_count)]
    _require(all(kind.parts == 1 for kind in kinds))
    if kind_count == count:
        return tuple(kinds)
    places = _bit_places(kind_count)
    bits = np.unpackbits(np.frombuffer(bytes(islice(rest, -(-count * len(places) // 8))), np.uint8))
    _require(len(bits) >= count * len(places))
    choices = bits[: count * len(places)].reshape(count, -1) @ (1 << places)
    _require(choices.max() < kind_count)
    return tuple(kinds[choice] for choice in choices)


def _bit_places(kind_count: int) -> np.ndarray:
    return np.arange((kind_count - 1).bit_length())[::-1]


def _checked(height: int, width: int, symbols: int) -> Entry:
    _require(min(height, width, symbols) > 0)
    if max(height, width) > MAX_SIDE or height * width > MAX_PIXELS or symbols > MAX_IMAGE_SYMBOLS:
        raise SemodemError(
            f"claims an image of {width:,} x {height:,} pixels in {symbols:,} symbols, over the limit of "
            f"{MAX_SIDE:,} pixels a side, {MAX_PIXELS:,} in all and {MAX_IMAGE_SYMBOLS:,} symbols"
        )
    return Entry(height, width, symbols)


def _require(condition: bool) -> None:
    if not condition:
        raise SemodemError("has a header that does not describe its payload")


def _varints(*numbers: int) -> bytes:
    """Seven bits a byte, the lowest first; a set top bit says that more follow."""
    content = bytearray()
    for number in numbers:
        while number >= 0x80:
            content.append(number & 0x7F | 0x80)
            number >>= 7
        content.append(number)
    return bytes(content)


def _read(rest: Iterator[int]) -> int:
    number, byte = 0, 0x80
    for place, byte in enumerate(islice(rest, 5)):
        number |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    _require(byte < 0x80)
    return number
