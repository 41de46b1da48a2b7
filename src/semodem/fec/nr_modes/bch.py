"""Shortened narrow-sense binary BCH codes over GF(2^16), as the outer code of an LDPC block.

A word of at most 65,535 bits is a polynomial over GF(2), first bit highest. It is a codeword if alpha,
alpha^2, ..., alpha^2t are roots of it. Then any t errors can be corrected, at 16 t parity bits.
"""

from functools import cache, reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]

PARITY_BITS_PER_ERROR = 16

_PRIMITIVE_POLYNOMIAL = 0x1002D  # x^16 + x^5 + x^3 + x^2 + 1
_ORDER = 2**16 - 1


def encode(message: Bits, errors: int) -> Bits:
    """`message` [k] followed by the parity bits that correct up to `errors` bits, from 0 to 128."""
    if not errors:
        return message
    table, width = _remainders_of_bytes(errors), PARITY_BITS_PER_ERROR * errors
    remainder, top, rest = 0, width - 8, (1 << width - 8) - 1
    for byte in np.packbits(np.pad(message, (-len(message) % 8, 0))).tolist():
        remainder = (remainder & rest) << 8 ^ table[remainder >> top ^ byte]
    return np.concatenate([message, np.unpackbits(np.frombuffer(remainder.to_bytes(width // 8), np.uint8))])


def correct(word: Bits, errors: int) -> Bits:
    """The codeword within `errors` bits of `word`. If there is none, the result is of no use."""
    powers, logarithms = _field()
    k = len(word) - PARITY_BITS_PER_ERROR * errors
    # Adding a codeword leaves the syndromes as they are, and this one cancels all message bits.
    degrees = np.flatnonzero((word ^ encode(word[:k], errors))[::-1])
    syndromes = np.bitwise_xor.reduce(powers[np.outer(1 + np.arange(2 * errors), degrees) % _ORDER], axis=1)
    # Chien search: an error at degree d makes alpha^-d a root of the locator.
    values, candidates = np.zeros(len(word), dtype=np.int64), np.arange(len(word))[::-1]
    for power, coefficient in enumerate(_error_locator(syndromes.tolist())):
        if coefficient:
            values ^= powers[(logarithms[coefficient] - power * candidates) % _ORDER]
    return word ^ (values == 0)


def _error_locator(syndromes: list[int]) -> list[int]:
    """Berlekamp-Massey, without inversions: the shortest recurrence of the syndromes, lowest power first."""
    locator = earlier = [1] + [0] * len(syndromes)
    length, earlier_discrepancy = 0, 1
    for step in range(len(syndromes)):
        earlier = [0, *earlier[:-1]]
        discrepancy = reduce(xor, map(_times, locator, syndromes[step::-1]))
        pairs = zip(locator, earlier, strict=True)
        updated = [_times(earlier_discrepancy, own) ^ _times(discrepancy, old) for own, old in pairs]
        if discrepancy and 2 * length <= step:
            length, earlier, earlier_discrepancy = step + 1 - length, locator, discrepancy
        locator = updated
    return locator


def _times(a: int, b: int) -> int:
    powers, logarithms = _field()
    return int(powers[(logarithms[a] + logarithms[b]) % _ORDER]) if a and b else 0


@cache
def _field() -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """alpha^i for each i, and the i of each non-zero element."""
    powers = [1]
    for _ in range(_ORDER - 1):
        powers.append(powers[-1] << 1 ^ (powers[-1] >> 15) * _PRIMITIVE_POLYNOMIAL)
    return np.array(powers), np.argsort([0, *powers]) - 1


@cache
def _generator(errors: int) -> int:
    """The product of the minimal polynomials of alpha, alpha^3, ..., alpha^(2 errors - 1), as bits."""
    if not errors:
        return 1
    minimal = [1]
    for doublings in range(16):
        root = int(_field()[0][((2 * errors - 1) << doublings) % _ORDER])
        minimal = [lower ^ _times(root, own) for lower, own in zip([0, *minimal], [*minimal, 0], strict=True)]
    return reduce(xor, (_generator(errors - 1) << power for power, bit in enumerate(minimal) if bit))


@cache
def _remainders_of_bytes(errors: int) -> list[int]:
    """Of byte * x^(16 errors) over the generator, as in a table-driven CRC."""
    generator, width, table = _generator(errors), PARITY_BITS_PER_ERROR * errors, []
    for byte in range(256):
        remainder = byte << width
        while remainder >> width:
            remainder ^= generator << (remainder.bit_length() - 1 - width)
        table.append(remainder)
    return table
