"""Header FEC for every waveform: a CRC, the convolutional code, repetition and QPSK."""

import zlib

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.waveforms import convolutional

DAMAGED_HEADER = "has a header that is damaged, cut short or too faint"
_CRC_BYTES = 3


class UnreadableFrameError(Exception):
    """A header passed its CRC, but its frame cannot be decoded. The message completes "The frame ..."."""


def check_version(version: int, known: int) -> None:
    """Refuse a frame of another format version."""
    if version != known:
        raise UnreadableFrameError(
            f"has format {version}, and this semodem reads format {known}: upgrade semodem"
        )


def coded_bits(byte_count: int) -> int:
    """The length of the codeword for `byte_count` bytes and their CRC, before repetition."""
    return convolutional.coded_length(8 * (byte_count + _CRC_BYTES))


def encode_header(content: bytes, symbol_count: int) -> Complex:
    """Append the CRC to `content`, encode it, and repeat the codeword cyclically.

    Returns:
        QPSK symbols [symbol_count] of power 1. Bit 0 maps to the positive level, I before Q.
    """
    message = np.unpackbits(np.frombuffer(content + _crc(content), np.uint8))
    signs = 1.0 - 2.0 * np.resize(convolutional.encode(message), 2 * symbol_count)
    return (signs[0::2] + 1j * signs[1::2]) / np.sqrt(2)


def decode_header(soft_symbols: Complex, byte_count: int) -> bytes | None:
    """Combine the repetitions, run the Viterbi decoder and check the CRC.

    Args:
        soft_symbols: conj(h) y / N0 for each symbol of `encode_header`, on any common scale; 0 if erased.
        byte_count: The length of the content.

    Returns:
        The content, or None if the CRC fails.
    """
    soft_bits = np.column_stack([soft_symbols.real, soft_symbols.imag]).ravel()
    length = coded_bits(byte_count)
    llr = np.bincount(np.arange(len(soft_bits)) % length, soft_bits, length).astype(float)
    message = np.packbits(convolutional.decode(llr)).tobytes()
    content = message[:byte_count]
    return content if message[byte_count:] == _crc(content) else None


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)[-_CRC_BYTES:]
