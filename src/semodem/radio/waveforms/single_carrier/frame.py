"""The symbols of a single-carrier frame, and the fields of its header."""

import hashlib
from dataclasses import dataclass

import numpy as np

from semodem.radio.arrays import Complex
from semodem.radio.waveforms.header_coding import UnreadableFrameError, check_version, encode_header
from semodem.radio.waveforms.single_carrier.layout import (
    FIELD_BYTES,
    HEADER_SYMBOLS,
    MAX_PAYLOAD_SYMBOLS,
    METADATA_BYTES_IN_HEADER,
    Layout,
    header_positions,
)

VERSION = 1
# Every symbol of the preamble and every pilot, before scrambling.
PILOT = (1 + 1j) / np.sqrt(2)
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class Header:
    """The frame's layout, and as much of the metadata as the header has room for."""

    layout: Layout
    metadata_start: bytes

    def to_bytes(self) -> bytes:
        """The `HEADER_BYTES` that go to the FEC encoder."""
        layout = self.layout
        first = VERSION << 4 | layout.protection << 1 | layout.dense_pilots
        fields = bytes([first, layout.metadata_bytes]) + layout.payload_symbols.to_bytes(2)
        return fields + self.metadata_start.ljust(METADATA_BYTES_IN_HEADER, b"\0")

    @staticmethod
    def from_bytes(content: bytes) -> "Header":
        """Parse a header that passed its CRC. Raises `UnreadableFrameError` for impossible fields."""
        version, payload_symbols = content[0] >> 4, int.from_bytes(content[2:FIELD_BYTES])
        check_version(version, VERSION)
        if not 0 < payload_symbols <= MAX_PAYLOAD_SYMBOLS:
            raise UnreadableFrameError(
                f"claims {payload_symbols:,} symbols, outside the limits of 1 to {MAX_PAYLOAD_SYMBOLS:,}"
            )
        layout = Layout(content[0] >> 1 & 7, bool(content[0] & 1), content[1], payload_symbols)
        return Header(layout, content[FIELD_BYTES:][: layout.metadata_bytes])

    def template(self) -> Complex:
        """The known symbols of the frame before scrambling [length], with 0 for each symbol of the body."""
        protection = self.layout.protection
        symbols = np.full(self.layout.length, PILOT)
        symbols[header_positions(protection)] = encode_header(self.to_bytes(), HEADER_SYMBOLS[protection])
        symbols[self.layout.body_positions()] = 0
        return symbols


def scrambler(length: int) -> Complex:
    """Pseudo-random quarter turns [length], which form the preamble and whiten the rest.

    They map square QAM onto itself.
    """
    return _QUARTER_TURNS[np.frombuffer(hashlib.shake_128(b"semodem frame").digest(length), np.uint8) & 3]


def assemble(layout: Layout, metadata: bytes, payload: Complex) -> Complex:
    """All symbols of a frame as they are sent [layout.length], for `payload` [S] of mean power 1."""
    symbols = Header(layout, metadata[:METADATA_BYTES_IN_HEADER]).template()
    extension = encode_header(metadata[METADATA_BYTES_IN_HEADER:], layout.extension_symbols)
    symbols[layout.body_positions()] = np.concatenate([extension, payload])
    return symbols * scrambler(layout.length)
