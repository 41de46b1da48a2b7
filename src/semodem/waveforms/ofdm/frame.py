"""The header of an OFDM frame, and the values of the frame's cells. docs/formats/frames.md lists the bits."""

import hashlib
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semodem.dsp.arrays import Complex, Indices
from semodem.dsp.estimation import block_sums
from semodem.dsp.interleaving import golden_order
from semodem.waveforms.header_coding import UnreadableFrameError, check_version, decode_header, encode_header
from semodem.waveforms.ofdm.layout import (
    FIELD_BYTES,
    MAX_PAYLOAD_SYMBOLS,
    HeaderFormat,
    OfdmLayout,
    position_code,
)
from semodem.waveforms.ofdm.numerology import BLOCK, MAX_BLOCKS, pseudo_random_qpsk

VERSION = 1
_CLEAR_BYTES = 5


@dataclass(frozen=True)
class OfdmHeader:
    """All that a receiver needs to know about a frame.

    Attributes:
        layout: The frame's size.
        tag: A CRC-32 of the payload and the metadata. It scrambles the rest of the header and the payload.
            So every block shows which frame it belongs to, and a stray cell of another frame is mere noise.
        payload_symbols: The payload's length, before repetition.
        metadata: The caller's bytes.
    """

    layout: OfdmLayout
    tag: bytes
    payload_symbols: int
    metadata: bytes

    def to_bytes(self) -> bytes:
        """The bytes that go to the FEC encoder."""
        sizes = self.layout.length << 20 | self.payload_symbols
        fields = sizes.to_bytes(4) + bytes([len(self.metadata)]) + self.metadata
        padded = fields.ljust(self.layout.header.size - _CLEAR_BYTES, b"\0")
        return bytes([VERSION]) + self.tag + _whitened(padded, self.tag)

    @staticmethod
    def from_bytes(content: bytes, header_format: HeaderFormat) -> "OfdmHeader":
        """Parse a header that passed its CRC. Raises `UnreadableFrameError` for impossible fields."""
        check_version(content[0], VERSION)
        tag = content[1:_CLEAR_BYTES]
        fields = _whitened(content[_CLEAR_BYTES:], tag)
        length, payload_symbols = divmod(int.from_bytes(fields[:4]), 1 << 20)
        layout = OfdmLayout(header_format, length)
        fits = layout.blocks <= MAX_BLOCKS and fields[4] <= len(content) - FIELD_BYTES
        if not fits or not 0 < payload_symbols <= min(layout.capacity, MAX_PAYLOAD_SYMBOLS):
            raise UnreadableFrameError("has a header whose sizes do not fit together")
        return OfdmHeader(layout, tag, payload_symbols, fields[5 : 5 + fields[4]])

    @cached_property
    def symbols(self) -> Complex:
        """The values of the header cells [blocks, cells]."""
        header_format = self.layout.header
        indices, scrambler = _repetition(header_format, self.layout.blocks)
        return encode_header(self.to_bytes(), header_format.codeword_symbols)[indices] * scrambler

    def known_cells(self) -> Complex:
        """Pilots, position cells and header cells [blocks * BLOCK, carriers], with 0 in every other cell."""
        layout, numerology = self.layout, self.layout.header.numerology
        blocks = np.zeros((layout.blocks, BLOCK * numerology.carriers), np.complex64)
        blocks[:, numerology.pilot_cells] = numerology.pilots
        blocks[:, numerology.position_cells] = position_code(numerology)[layout.header.index, : layout.blocks]
        blocks[:, layout.header.cells] = self.symbols
        grid = blocks.reshape(-1, numerology.carriers)
        grid[layout.length :] = 0
        return grid

    def payload_scrambler(self) -> Complex:
        """The phase by which each data cell is turned [capacity]."""
        return pseudo_random_qpsk(b"payload" + self.tag, self.layout.capacity)


def assemble(layout: OfdmLayout, metadata: bytes, payload: Complex) -> Complex:
    """All cells of a frame [length, carriers]. The payload [S] repeats until the data cells are full."""
    tag = zlib.crc32(metadata + payload.astype("<c8").tobytes()).to_bytes(4)
    header = OfdmHeader(layout, tag, len(payload), metadata)
    grid = header.known_cells()[: layout.length]
    grid.flat[layout.data_cells()] = np.resize(payload, layout.capacity) * header.payload_scrambler()
    return grid


def combine_header(
    header_format: HeaderFormat, positions: Indices, soft_blocks: Complex
) -> OfdmHeader | None:
    """Decode a header from any blocks of its frame, by adding up the copies of each coded bit.

    Args:
        header_format: As the position cells tell it.
        positions: The index of each block in the frame [B].
        soft_blocks: conj(h) y / N0 of their cells [B, BLOCK * carriers].

    Returns:
        The header, or None if its CRC fails.
    """
    indices, scrambler = _repetition(header_format, int(positions.max()) + 1)
    soft = soft_blocks[:, header_format.cells] * scrambler[positions].conj()
    combined = block_sums(indices[positions].ravel(), soft.ravel(), header_format.codeword_symbols)
    content = decode_header(combined, header_format.size)
    return None if content is None else OfdmHeader.from_bytes(content, header_format)


def _repetition(header_format: HeaderFormat, blocks: int) -> tuple[Indices, Complex]:
    """For each header cell [blocks, cells], the code word's symbol that it carries and its phase.

    In the golden order, any stretch of the frame holds an evenly punctured copy of the code word.
    """
    shape = (blocks, len(header_format.cells))
    indices = np.resize(golden_order(header_format.codeword_symbols), shape)
    return indices, pseudo_random_qpsk(b"header", indices.size).reshape(shape)


def _whitened(content: bytes, tag: bytes) -> bytes:
    key = hashlib.shake_128(b"semodem ofdm fields" + tag).digest(len(content))
    return bytes(a ^ b for a, b in zip(content, key, strict=True))
