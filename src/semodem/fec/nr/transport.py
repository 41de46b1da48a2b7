"""The transport block of 5G NR: CRCs, segmentation, rate matching and bit interleaving (TS 38.212, 7.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from semodem.fec.nr.code import NrCode
from semodem.fec.nr.graph import (
    LIFTING_SIZES,
    MESSAGE_COLUMNS,
    choose_base_graph,
    choose_lifting_size,
    lift,
)

Bits = NDArray[np.uint8]

# The generator polynomials of section 5.1, with their highest term.
_CRC_24A, _CRC_24B, _CRC_16 = 0x1864CFB, 0x1800063, 0x11021
_LONGEST_WITH_CRC_16 = 3824


@dataclass(frozen=True)
class TransportBlock:
    """One transport block on one layer, with redundancy version 0 and the whole circular buffer.

    Attributes:
        message_bits: The standard's A. It is whole bytes, and so is each of the equal code blocks.
        symbols: The QAM symbols that it fills.
        bits_per_symbol: The standard's Q_m.
    """

    message_bits: int
    symbols: int
    bits_per_symbol: int

    @classmethod
    def largest(cls, room: int, symbols: int, bits_per_symbol: int) -> Self:
        """The longest message that takes at most `room` bits with all its CRCs. It may have no bits.

        >>> TransportBlock.largest(131_072, 49_152, 4).message_bits
        130664
        """
        for message_bits in range(room // 8 * 8, 0, -8):
            block = cls(message_bits, symbols, bits_per_symbol)
            if block._bits_with_crcs <= room and block._bits_with_crcs % (8 * block.code_blocks) == 0:
                return block
        return cls(0, symbols, bits_per_symbol)

    @property
    def code_blocks(self) -> int:
        """The standard's C."""
        longest = MESSAGE_COLUMNS[self._base_graph] * LIFTING_SIZES[-1]
        if self._bits_with_crc <= longest:
            return 1
        return -(-self._bits_with_crc // (longest - _degree(_CRC_24B)))

    def encode(self, messages: Bits) -> Bits:
        """[frames, message_bits] -> the bits to scramble and map [frames, symbols * bits_per_symbol]."""
        blocks = _with_crc(messages, self._polynomial).reshape(len(messages), self.code_blocks, -1)
        if self.code_blocks > 1:
            blocks = _with_crc(blocks, _CRC_24B)
        parts = []
        for code, chosen, _ in self._runs():
            coded = code.encode(blocks[:, chosen].reshape(-1, code.k))
            interleaved = coded.reshape(len(coded), self.bits_per_symbol, -1).swapaxes(1, 2)
            parts.append(interleaved.reshape(len(messages), -1))
        return np.concatenate(parts, axis=1)

    def decode(self, llr: NDArray[np.float32], iterations: int) -> tuple[Bits, NDArray[np.bool_]]:
        """ln P(0)/P(1) of what `encode` gave -> the messages, and whether each passed its CRC [frames].

        The code blocks' own CRCs are not checked. They only say what to send again.
        """
        parts = []
        for code, _, place in self._runs():
            words = llr[:, place].reshape(-1, code.n // self.bits_per_symbol, self.bits_per_symbol)
            blocks = code.decode(words.swapaxes(1, 2).reshape(-1, code.n), iterations)
            parts.append(blocks[:, : self._bits_with_crc // self.code_blocks].reshape(len(llr), -1))
        checked = np.concatenate(parts, axis=1)
        messages = checked[:, : self.message_bits]
        return messages, (_with_crc(messages, self._polynomial) == checked).all(axis=1)

    @property
    def _polynomial(self) -> int:
        return _CRC_16 if self.message_bits <= _LONGEST_WITH_CRC_16 else _CRC_24A

    @property
    def _bits_with_crc(self) -> int:
        return self.message_bits + _degree(self._polynomial)

    @property
    def _bits_with_crcs(self) -> int:
        return self._bits_with_crc + (self.code_blocks > 1) * self.code_blocks * _degree(_CRC_24B)

    @cached_property
    def _base_graph(self) -> int:
        return choose_base_graph(self.message_bits, self.symbols * self.bits_per_symbol)

    def _runs(self) -> Iterator[tuple[NrCode, slice, slice]]:
        """The code, the code blocks and the coded bits of each length. The last blocks get a symbol more."""
        k = self._bits_with_crcs // self.code_blocks
        symbols, longer = divmod(self.symbols, self.code_blocks)
        graph = lift(self._base_graph, choose_lifting_size(self._base_graph, k))
        n, shorter = symbols * self.bits_per_symbol, self.code_blocks - longer
        yield NrCode(graph, k, n), slice(shorter), slice(shorter * n)
        if longer:
            yield NrCode(graph, k, n + self.bits_per_symbol), slice(shorter, None), slice(shorter * n, None)


def _degree(polynomial: int) -> int:
    return polynomial.bit_length() - 1


@cache
def _byte_remainders(polynomial: int) -> list[int]:
    degree = _degree(polynomial)
    remainders = np.arange(256) << degree - 8
    for _ in range(8):
        remainders = (remainders << 1) ^ (remainders >> degree - 1) * polynomial
    return remainders.tolist()


def _with_crc(bits: Bits, polynomial: int) -> Bits:
    """Whole bytes of bits [..., n] -> those and their CRC [..., n + degree]."""
    degree, table = _degree(polynomial), _byte_remainders(polynomial)
    mask, crcs = 2**degree - 1, bytearray()
    for row in np.packbits(bits.reshape(-1, bits.shape[-1]), axis=1):
        crc = 0
        for byte in row.tobytes():
            crc = (crc << 8 & mask) ^ table[crc >> degree - 8 ^ byte]
        crcs += crc.to_bytes(degree // 8)
    parity = np.unpackbits(np.frombuffer(crcs, np.uint8)).reshape(*bits.shape[:-1], degree)
    return np.concatenate([bits, parity], axis=-1)
