"""Unsigned LEB128 integers: seven bits a byte, the lowest first; a set top bit says that more follow."""


def encode_varints(*numbers: int) -> bytes:
    """The codes of non-negative `numbers`, end to end.

    >>> encode_varints(5, 624_485).hex(" ")
    '05 e5 8e 26'
    """
    content = bytearray()
    for number in numbers:
        while number >= 0x80:
            content.append(number & 0x7F | 0x80)
            number >>= 7
        content.append(number)
    return bytes(content)


def decode_varint(content: bytes, start: int, max_bytes: int) -> tuple[int, int]:
    """Read one integer. It never raises, since a damaged payload may hold any bytes.

    Args:
        content: The bytes to read from.
        start: The index of the integer's first byte.
        max_bytes: Reading stops after this many bytes, or at the end of `content`.

    Returns:
        The value and the index after its last byte. The code was cut short if that index is `start`,
        or if the byte before it has its top bit set.

    >>> decode_varint(bytes.fromhex("05 e5 8e 26"), 1, max_bytes=4)
    (624485, 4)
    """
    value = count = 0
    for count, byte in enumerate(content[start : start + max_bytes], start=1):
        value |= (byte & 0x7F) << 7 * (count - 1)
        if byte < 0x80:
            break
    return value, start + count
