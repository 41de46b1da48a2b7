"""Bytes to 4-QAM symbols and back, under a checksum, the convolutional code and repetition."""

import zlib

import numpy as np

from semodem.radio.waveform import Complex
from semodem.radio.waveforms.single_carrier import convolutional

_CHECKSUM_BYTES = 3


def coded_bits(byte_count: int) -> int:
    """The length of the codeword, before repetition."""
    return convolutional.coded_length(8 * (byte_count + _CHECKSUM_BYTES))


def protect(content: bytes, symbol_count: int) -> Complex:
    """Repeat the codeword of `content` until it fills `symbol_count` symbols of power 1."""
    message = np.unpackbits(np.frombuffer(content + _checksum(content), np.uint8))
    signs = 1.0 - 2.0 * np.resize(convolutional.encode(message), 2 * symbol_count)
    return (signs[0::2] + 1j * signs[1::2]) / np.sqrt(2)


def recover(weighted: Complex, byte_count: int) -> bytes | None:
    """The content, or None if its checksum fails. Each symbol comes weighted by its SNR."""
    soft_bits = np.column_stack([weighted.real, weighted.imag]).ravel()
    length = coded_bits(byte_count)
    llr = np.bincount(np.arange(len(soft_bits)) % length, soft_bits, length).astype(float)
    message = np.packbits(convolutional.decode(llr)).tobytes()
    content = message[:byte_count]
    return content if message[byte_count:] == _checksum(content) else None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)[-_CHECKSUM_BYTES:]
