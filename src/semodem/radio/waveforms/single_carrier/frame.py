"""The symbols of a frame, and the fields of its header."""

import hashlib
from dataclasses import dataclass

import numpy as np

from semodem.radio.waveform import MAX_PAYLOAD_SYMBOLS, Complex
from semodem.radio.waveforms.single_carrier.layout import (
    FIELD_BYTES,
    HEADER_SYMBOLS,
    NOTE_BYTES_IN_HEADER,
    Layout,
    header_positions,
)
from semodem.radio.waveforms.single_carrier.protection import protect

VERSION = 1
# Every symbol of the preamble and every pilot, before scrambling.
PILOT = (1 + 1j) / np.sqrt(2)
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


class UnreadableFrameError(Exception):
    """The message says why, in words that follow "the frame"."""


@dataclass(frozen=True)
class Header:
    layout: Layout
    note_start: bytes

    def to_bytes(self) -> bytes:
        layout = self.layout
        first = VERSION << 4 | layout.protection << 1 | layout.dense_pilots
        fields = bytes([first, layout.note_bytes]) + layout.payload_symbols.to_bytes(2)
        return fields + self.note_start.ljust(NOTE_BYTES_IN_HEADER, b"\0")

    @staticmethod
    def from_bytes(content: bytes) -> "Header":
        version, payload_symbols = content[0] >> 4, int.from_bytes(content[2:FIELD_BYTES])
        if version != VERSION:
            raise UnreadableFrameError(
                f"has format {version}, and this semodem reads format {VERSION}: upgrade semodem"
            )
        if not 0 < payload_symbols <= MAX_PAYLOAD_SYMBOLS:
            raise UnreadableFrameError(
                f"claims {payload_symbols:,} symbols, outside the limits of 1 to {MAX_PAYLOAD_SYMBOLS:,}"
            )
        layout = Layout(content[0] >> 1 & 7, bool(content[0] & 1), content[1], payload_symbols)
        return Header(layout, content[FIELD_BYTES:][: layout.note_bytes])

    def template(self) -> Complex:
        """The unscrambled frame as far as the header settles it, with 0 for each symbol of the body."""
        protection = self.layout.protection
        symbols = np.full(self.layout.length, PILOT)
        symbols[header_positions(protection)] = protect(self.to_bytes(), HEADER_SYMBOLS[protection])
        symbols[self.layout.body_positions()] = 0
        return symbols


def scrambler(length: int) -> Complex:
    """Quarter turns that make the preamble and whiten the rest. They map square QAM onto itself."""
    return _QUARTER_TURNS[np.frombuffer(hashlib.shake_128(b"semodem frame").digest(length), np.uint8) & 3]


def assemble(layout: Layout, note: bytes, payload: Complex) -> Complex:
    """All symbols of a frame, as they are sent."""
    symbols = Header(layout, note[:NOTE_BYTES_IN_HEADER]).template()
    extension = protect(note[NOTE_BYTES_IN_HEADER:], layout.extension_symbols)
    symbols[layout.body_positions()] = np.concatenate([extension, payload])
    return symbols * scrambler(layout.length)
