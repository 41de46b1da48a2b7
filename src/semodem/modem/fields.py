"""Reads and writes the fields of header metadata. Errors complete "The frame ..."."""

from semodem.support.errors import SemodemError
from semodem.support.varint import decode_varint


class FieldReader:
    """Takes one field after another, and refuses to read past the end."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = 0

    @property
    def finished(self) -> bool:
        return self._position == len(self._content)

    def take(self, count: int) -> bytes:
        self._position += count
        require(self._position <= len(self._content))
        return self._content[self._position - count : self._position]

    def number(self) -> int:
        """A varint."""
        start = self._position
        value, self._position = decode_varint(self._content, start, max_bytes=5)
        require(self._position > start and self._content[self._position - 1] < 0x80)
        return value

    def text(self, most_bytes: int) -> str:
        """The inverse of `text_field`. Bytes that are not UTF-8 are left out."""
        (length,) = self.take(1)
        require(length <= most_bytes)
        return self.take(length).decode(errors="ignore")


def text_field(text: str) -> bytes:
    """A byte with the length, and the text in UTF-8."""
    content = text.encode()
    return bytes([len(content)]) + content


def require(condition: bool) -> None:
    if not condition:
        raise SemodemError("has a header that does not describe its payload")
