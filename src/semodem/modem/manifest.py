"""A frame's header metadata: which images its payload holds, and how to decode them.

docs/formats/frames.md lists the bytes. Version 1, which is only read, lacks the callsign, the size at which a
picture was encoded, the tag of a picture that spans frames, and interleaving.
"""

from dataclasses import dataclass, replace

import numpy as np

from semodem.modem.fields import FieldReader, require
from semodem.modem.transmission import TransmissionHeader
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_PIXELS, MAX_SIDE
from semodem.support.varint import encode_varints

MAX_IMAGES = 1_000_000
MAX_FRAME_IMAGES = 10_240
MAX_IMAGE_SYMBOLS = 32_000_000
_VERSION_1_PART_SYMBOLS = 10_240
_OPENS = b"\x01"


@dataclass(frozen=True)
class Entry:
    """One image of a transmission.

    Attributes:
        height: Of the original, in pixels.
        width: Of the original, in pixels.
        symbols: Its payload symbols.
        parts: The number of frames that carry it.
        resized: The (height, width) that it was shrunk to before encoding, or None.
        tag: A CRC-32 of its symbols if it has several parts, so that no other image's part is joined to it.
    """

    height: int
    width: int
    symbols: int
    parts: int = 1
    resized: tuple[int, int] | None = None
    tag: int = 0

    @property
    def encoded_size(self) -> tuple[int, int]:
        """The (height, width) that a model for pictures of any size was given."""
        return self.resized or (self.height, self.width)

    def span(self, part: int) -> slice:
        """Which of its symbols the frame with `part` holds."""
        return slice(self.symbols * part // self.parts, self.symbols * (part + 1) // self.parts)


@dataclass(frozen=True)
class Manifest:
    """The contents of one frame: whole images from index `first` on, or one `part` of a large image.

    A frame of a call holds a `stretch` of one image's symbols, which wraps round at their end. A probe has no
    image, and its stretch only gives the payload's length. A frame `opens` its picture if more is to follow.
    """

    transmission: TransmissionHeader
    first: int
    entries: tuple[Entry, ...]
    part: int = 0
    stretch: range | None = None
    opens: bool = False

    @property
    def payload_symbols(self) -> int:
        """The length of the payload that it describes."""
        if self.stretch:
            return len(self.stretch)
        if self.entries[0].parts > 1:
            span = self.entries[0].span(self.part)
            return span.stop - span.start
        return sum(entry.symbols for entry in self.entries)

    def describe(self) -> str:
        """The contents in words, such as "images 0 to 9"."""
        if call := self.transmission.call:
            return f"{'image' if self.entries else 'probe'} of a call, turn {call.turn + 1}"
        if (parts := self.entries[0].parts) > 1:
            return f"image {self.first}, part {self.part + 1} of {parts}"
        last = self.first + len(self.entries) - 1
        return f"image {last}" if last == self.first else f"images {self.first} to {last}"

    def to_bytes(self) -> bytes:
        """The header metadata."""
        shared, kinds = self.transmission, list(dict.fromkeys(self.entries))
        resized = any(kind.resized for kind in kinds)
        content = shared.to_bytes(len(kinds) > 1, resized)
        if self.stretch:
            for entry in self.entries:
                content += _write_sizes(entry, resized) + encode_varints(entry.symbols, self.stretch.start)
            return content + _OPENS * self.opens
        content += encode_varints(shared.images, self.first)
        if len(kinds) > 1:
            return content + _write_mixed(self.entries, kinds, resized)
        (entry,) = kinds
        content += _write_sizes(entry, resized) + encode_varints(entry.symbols, entry.parts)
        return content + (entry.tag.to_bytes(4) + encode_varints(self.part) if entry.parts > 1 else b"")

    @staticmethod
    def from_bytes(metadata: bytes, payload_symbols: int) -> "Manifest":
        """Parse and check header metadata, before a false claim can cost any memory.

        Raises:
            SemodemError: With a message that completes "The frame ...".
        """
        reader = FieldReader(metadata)
        shared, mixed, resized = TransmissionHeader.read(reader)
        if shared.call:
            return _read_call(reader, shared, payload_symbols, resized)
        images, first = reader.number(), reader.number()
        if images > MAX_IMAGES:
            raise SemodemError(f"claims {images:,} images, over the limit of {MAX_IMAGES:,}")
        if mixed:
            entries, part = _read_mixed(reader, payload_symbols, resized), 0
        else:
            entries, part = _read_uniform(reader, payload_symbols, resized, shared.version)
        require(0 < len(entries) <= min(images - first, MAX_FRAME_IMAGES))
        require(part < entries[0].parts and reader.finished)
        manifest = Manifest(replace(shared, images=images), first, entries, part)
        require(manifest.payload_symbols == payload_symbols)
        return manifest


def _read_call(
    reader: FieldReader, shared: TransmissionHeader, payload_symbols: int, resized: bool
) -> Manifest:
    require(payload_symbols > 0)
    if reader.finished:
        return Manifest(shared, 0, (), stretch=range(payload_symbols))
    entry, start = _read_entry(reader, resized), reader.number()
    opens = not reader.finished
    require(not opens or reader.take(1) == _OPENS)
    require(reader.finished and start < entry.symbols and payload_symbols <= entry.symbols)
    stretch = range(start, start + payload_symbols)
    return Manifest(replace(shared, images=1), 0, (entry,), stretch=stretch, opens=opens)


def _write_sizes(entry: Entry, resized: bool) -> bytes:
    return encode_varints(entry.height, entry.width, *(entry.encoded_size if resized else ()))


def _read_entry(reader: FieldReader, resized: bool, symbols: int = 0) -> Entry:
    """The sizes of an image, and its symbols unless `symbols` gives them."""
    height, width = reader.number(), reader.number()
    encoded = (reader.number(), reader.number()) if resized else (height, width)
    symbols = symbols or reader.number()
    require(min(*encoded, symbols) > 0 and encoded[0] <= height and encoded[1] <= width)
    if max(height, width) > MAX_SIDE or height * width > MAX_PIXELS or symbols > MAX_IMAGE_SYMBOLS:
        raise SemodemError(
            f"claims an image of {width:,} x {height:,} pixels in {symbols:,} symbols, over the limit of "
            f"{MAX_SIDE:,} pixels a side, {MAX_PIXELS:,} in all and {MAX_IMAGE_SYMBOLS:,} symbols"
        )
    return Entry(height, width, symbols, resized=None if encoded == (height, width) else encoded)


def _read_uniform(
    reader: FieldReader, payload_symbols: int, resized: bool, version: int
) -> tuple[tuple[Entry, ...], int]:
    """The entries of a frame whose images are all alike, and the number of its part."""
    entry = _read_entry(reader, resized)
    parts = -(-entry.symbols // _VERSION_1_PART_SYMBOLS) if version == 1 else reader.number()
    require(0 < parts <= entry.symbols)
    if parts == 1:
        return (entry,) * (payload_symbols // entry.symbols), 0
    tag = 0 if version == 1 else int.from_bytes(reader.take(4))
    return (Entry(entry.height, entry.width, entry.symbols, parts, entry.resized, tag),), reader.number()


def _write_mixed(entries: tuple[Entry, ...], kinds: list[Entry], resized: bool) -> bytes:
    """A table of the distinct entries, then each image's index into it."""
    lengths = {kind.symbols for kind in kinds}
    common = lengths.pop() if len(lengths) == 1 else 0
    content = encode_varints(len(entries), len(kinds), common)
    for kind in kinds:
        content += _write_sizes(kind, resized) + (b"" if common else encode_varints(kind.symbols))
    if len(kinds) == len(entries):
        return content
    index_of = {kind: index for index, kind in enumerate(kinds)}
    indices = np.array([index_of[entry] for entry in entries])
    return content + np.packbits(indices[:, None] >> _bit_shifts(len(kinds)) & 1).tobytes()


def _read_mixed(reader: FieldReader, payload_symbols: int, resized: bool) -> tuple[Entry, ...]:
    count, kind_count, common = reader.number(), reader.number(), reader.number()
    require(2 <= kind_count <= count <= payload_symbols)
    kinds = [_read_entry(reader, resized, common) for _ in range(kind_count)]
    if kind_count == count:
        return tuple(kinds)
    shifts = _bit_shifts(kind_count)
    bits = np.unpackbits(np.frombuffer(reader.take(-(-count * len(shifts) // 8)), np.uint8))
    indices = bits[: count * len(shifts)].reshape(count, -1) @ (1 << shifts)
    require(indices.max() < kind_count)
    return tuple(kinds[index] for index in indices)


def _bit_shifts(kind_count: int) -> np.ndarray:
    return np.arange((kind_count - 1).bit_length())[::-1]
