"""Splitting a message into code blocks of equal length, each with a CRC and an outer BCH code."""

import binascii
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from semodem.fec.nr_modes import bch
from semodem.fec.nr_modes.bch import Bits

_LONGEST_PAYLOAD = 64_800
_LONGEST_WITH_CRC_16 = 256


@dataclass(frozen=True)
class Segmentation:
    """How `message_bits` bits are split. A block is its payload, its CRC, and the BCH parity of both.

    Zeros fill up the last payload. The CRC is CRC-32 (IEEE 802.3), or CRC-16 (CCITT, starting from all ones)
    up to 256 message bits. Each CRC continues from the one before, so the last covers the whole message.
    """

    message_bits: int

    @property
    def blocks(self) -> int:
        return -(-self.message_bits // _LONGEST_PAYLOAD)

    @property
    def payload_bits(self) -> int:
        return -(-self.message_bits // self.blocks)

    @property
    def crc_bits(self) -> int:
        return 16 if self.message_bits <= _LONGEST_WITH_CRC_16 else 32

    @property
    def correctable_bits(self) -> int:
        """The t of the BCH code, which removes the LDPC code's error floor.

        Just above the waterfall, up to 2 % of the longest blocks decode to a neighbouring codeword, with
        about 1 to 10 wrong message bits. The more blocks there are, the fewer of them may fail.
        """
        if self.blocks == 1:
            return self.payload_bits // 4096
        return min(8 + 2 * self.blocks.bit_length(), 40)

    @property
    def block_bits(self) -> int:
        """The k of the LDPC code."""
        return self.payload_bits + self.crc_bits + bch.PARITY_BITS_PER_ERROR * self.correctable_bits

    def split(self, message: Bits) -> Iterator[Bits]:
        """The message [message_bits] -> each block [block_bits]."""
        crc = None
        for payload in np.pad(message, (0, -len(message) % self.blocks)).reshape(self.blocks, -1):
            crc = self._crc(payload, crc)
            yield bch.encode(np.concatenate([payload, crc]), self.correctable_bits)

    def join(self, blocks: Iterable[Bits]) -> Bits | None:
        """The inverse of `split`, or None as soon as a block is beyond repair."""
        payloads, crc = [], None
        for block in blocks:
            parts = self._checked(block, crc) or self._checked(bch.correct(block, self.correctable_bits), crc)
            if parts is None:
                return None
            payload, crc = parts
            payloads.append(payload)
        return np.concatenate(payloads)[: self.message_bits]

    def _checked(self, block: Bits, previous_crc: Bits | None) -> tuple[Bits, Bits] | None:
        payload, crc, _ = np.split(block, [self.payload_bits, self.payload_bits + self.crc_bits])
        return (payload, crc) if np.array_equal(crc, self._crc(payload, previous_crc)) else None

    def _crc(self, payload: Bits, previous: Bits | None) -> Bits:
        data = np.packbits(payload).tobytes()
        if self.crc_bits == 16:
            value = binascii.crc_hqx(data, 0xFFFF)
        else:
            value = binascii.crc32(data, 0 if previous is None else int.from_bytes(np.packbits(previous)))
        return np.unpackbits(np.frombuffer(value.to_bytes(self.crc_bits // 8), dtype=np.uint8))
