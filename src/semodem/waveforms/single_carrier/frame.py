"""The symbols of a single-carrier frame, and the fields of its header."""

import hashlib
import zlib
from dataclasses import dataclass

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.waveforms.header_coding import UnreadableFrameError, check_version, encode_header
from semodem.waveforms.single_carrier.layout import (
    FIELD_BYTES,
    HEADER_BYTES,
    HEADER_SYMBOLS,
    KEY_BYTES,
    MAX_PAYLOAD_SYMBOLS,
    SingleCarrierLayout,
    header_end,
    header_positions,
)

VERSION = 2
_VERSION_WITHOUT_KEY = 1
# Every symbol of the preamble and every pilot, before scrambling.
PILOT = (1 + 1j) / np.sqrt(2)
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class SingleCarrierHeader:
    """The frame's layout, as much of the metadata as the header has room for, and any key.

    The key gives each frame pilots of its own. Without one, a gap of a whole number of frames goes unseen.
    """

    layout: SingleCarrierLayout
    metadata_start: bytes
    key: bytes = b""

    def to_bytes(self) -> bytes:
        """The `HEADER_BYTES` that go to the FEC encoder."""
        layout = self.layout
        version = VERSION if layout.keyed else _VERSION_WITHOUT_KEY
        first = version << 4 | layout.protection << 1 | layout.dense_pilots
        fields = bytes([first, layout.metadata_bytes]) + layout.payload_symbols.to_bytes(2)
        return (fields + self.key + self.metadata_start).ljust(HEADER_BYTES, b"\0")

    @staticmethod
    def from_bytes(content: bytes) -> "SingleCarrierHeader":
        """Parse a header that passed its CRC. Raises `UnreadableFrameError` for impossible fields."""
        version, payload_symbols = content[0] >> 4, int.from_bytes(content[2:FIELD_BYTES])
        if keyed := version != _VERSION_WITHOUT_KEY:
            check_version(version, VERSION)
        if not 0 < payload_symbols <= MAX_PAYLOAD_SYMBOLS:
            raise UnreadableFrameError(
                f"claims {payload_symbols:,} symbols, outside the limits of 1 to {MAX_PAYLOAD_SYMBOLS:,}"
            )
        layout = SingleCarrierLayout(
            content[0] >> 1 & 7, bool(content[0] & 1), content[1], payload_symbols, keyed
        )
        start = HEADER_BYTES - layout.metadata_bytes_in_header
        return SingleCarrierHeader(
            layout, content[start:][: layout.metadata_bytes], content[FIELD_BYTES:start]
        )

    def scrambling(self) -> Complex:
        """The quarter turn of each symbol of the frame [length]. Those of the body depend on the key."""
        turns, body = scrambler(self.layout.length, self.key), header_end(self.layout.protection)
        turns[:body] = scrambler(body)
        return turns

    def template(self) -> Complex:
        """The known symbols of the frame before scrambling [length], with 0 for each symbol of the body."""
        protection = self.layout.protection
        symbols = np.full(self.layout.length, PILOT)
        symbols[header_positions(protection)] = encode_header(self.to_bytes(), HEADER_SYMBOLS[protection])
        symbols[self.layout.body_positions()] = 0
        return symbols


def scrambler(length: int, key: bytes = b"") -> Complex:
    """Pseudo-random quarter turns [length], which form the preamble and whiten the rest.

    They map square QAM onto itself.
    """
    digest = hashlib.shake_128(b"semodem frame" + key).digest(length)
    return _QUARTER_TURNS[np.frombuffer(digest, np.uint8) & 3]


def assemble(layout: SingleCarrierLayout, metadata: bytes, payload: Complex) -> Complex:
    """All symbols of a frame as they are sent [layout.length], for `payload` [S] of mean power 1."""
    checksum = zlib.crc32(metadata + payload.astype("<c8").tobytes()).to_bytes(4)
    room = layout.metadata_bytes_in_header
    header = SingleCarrierHeader(layout, metadata[:room], checksum[-KEY_BYTES:])
    symbols, extension = header.template(), encode_header(metadata[room:], layout.extension_symbols)
    symbols[layout.body_positions()] = np.concatenate([extension, payload])
    return symbols * header.scrambling()
