"""The ten bytes around a packet's row: what it belongs to, its index, and a check that names its model."""

import hashlib
import zlib
from typing import NamedTuple

from semodem.packets.erasure import Rows

VERSION = 1
SMALLEST, LARGEST = 24, 2000
"""The sizes that a user may state, in bytes."""
MAX_ROWS = 1024
MAX_INDEX = 8191
MAX_BYTES = 1 << 19
"""Of all rows of one picture."""
PHOTOGRAPH = 0x5E0D01
"""Stands for the model in the packets of a photograph, which any model for photographs decodes."""

_FIELD_BYTES, _CHECK_BYTES = 7, 3
OVERHEAD = _FIELD_BYTES + _CHECK_BYTES
_TAG_BITS, _INDEX_BITS, _ROWS_BITS = 30, 13, 10
_CHECK_MASK = 2 ** (8 * _CHECK_BYTES) - 1


class Header(NamedTuple):
    """What all packets of one picture have in common."""

    model: int
    """See `model_key`."""
    flag: bool
    """Its meaning is the carrier's."""
    rows: int
    """k, the packets that give the whole picture."""
    length: int
    """Of a packet, in bytes."""
    tag: int
    """A hash that names the picture. That of a photograph also checks its rows after decoding."""

    @property
    def width(self) -> int:
        return row_width(self.length)


def model_key(fingerprint: int) -> int:
    """The part of a model's fingerprint by which packets name it."""
    return fingerprint & _CHECK_MASK


def row_width(length: int) -> int:
    """The bytes of a row in a packet of `length`. The code takes pairs, so an odd byte goes to the tag."""
    return (length - OVERHEAD) // 2 * 2


def tag_of(rows: Rows, length: int, salt: bytes = b"") -> int:
    """The tag of a picture's k `rows`, in packets of `length`."""
    digest = hashlib.sha256(rows.tobytes() + salt).digest()
    return int.from_bytes(digest[:8]) >> 64 - _TAG_BITS - 8 * (length % 2)


def write_packet(header: Header, index: int, row: bytes) -> bytes:
    odd = header.length % 2
    fields = ((VERSION << 1 | header.flag) << _ROWS_BITS | header.rows - 1) << _INDEX_BITS | index
    body = (fields << _TAG_BITS + 8 * odd | header.tag).to_bytes(_FIELD_BYTES + odd) + row
    return body + ((zlib.crc32(body) ^ header.model) & _CHECK_MASK).to_bytes(_CHECK_BYTES)


def named_model(packet: bytes) -> int | None:
    """The key of the model under which the check holds: a random one for damaged bytes.

    As with the masked CRCs of LTE, one field both checks the packet and names whom it is for.
    None for a length that no packet has.
    """
    if not OVERHEAD + 2 <= len(packet) <= LARGEST:
        return None
    return (zlib.crc32(packet[:-_CHECK_BYTES]) ^ int.from_bytes(packet[-_CHECK_BYTES:])) & _CHECK_MASK


def version_of(packet: bytes) -> int:
    return packet[0] >> 6


def read_packet(packet: bytes, model: int) -> tuple[Header, int, bytes]:
    """The header, index and row of a packet of this version, for which `named_model` gave `model`."""
    start = _FIELD_BYTES + len(packet) % 2
    fields, tag = divmod(int.from_bytes(packet[:start]), 1 << _TAG_BITS + 8 * (len(packet) % 2))
    fields, index = divmod(fields, 1 << _INDEX_BITS)
    fields, rows = divmod(fields, 1 << _ROWS_BITS)
    return Header(model, bool(fields & 1), rows + 1, len(packet), tag), index, packet[start:-_CHECK_BYTES]
