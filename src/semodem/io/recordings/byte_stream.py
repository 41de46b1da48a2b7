"""Bytes from a file or a pipe, whose next ones can be looked at without taking them."""

import io
from collections.abc import Iterable, Iterator
from typing import IO

from semodem.support.windows import can_seek


class ByteStream:
    """A binary stream with `peek`. It has no name, so that decoders go by the content alone."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._held = stream, b""

    def peek(self, count: int) -> bytes:
        """The next `count` bytes, or all that are left."""
        while len(self._held) < count and (more := self._stream.read(count - len(self._held))):
            self._held += more
        return self._held[:count]

    def read(self, count: int) -> bytes:
        """Up to `count` bytes, and none only at the end."""
        content, self._held = self._held[:count], self._held[count:]
        return content or self._stream.read(count)

    def pieces(self, length: float, size: int) -> Iterator[bytes]:
        """The next `length` bytes or all that are left, in pieces of up to `size`."""
        while length > 0 and (content := self.read(int(min(size, length)))):
            length -= len(content)
            yield content

    def skip(self, length: int) -> None:
        """Drop `length` bytes."""
        for _ in self.pieces(length, io.DEFAULT_BUFFER_SIZE):
            pass

    def seekable(self) -> bool:
        return can_seek(self._stream)

    def tell(self) -> int:
        return self._stream.tell() - len(self._held)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        offset, self._held = offset - len(self._held) * (whence == io.SEEK_CUR), b""
        return self._stream.seek(offset, whence)

    def rewind(self, position: int = 0) -> None:
        """Go back to `position`, unless this is a pipe."""
        if self.seekable():
            self.seek(position)


def whole_rows(pieces: Iterable[bytes], row: int) -> Iterator[bytes]:
    """The same bytes in pieces that are multiples of `row`. Only the last may be shorter than a row."""
    held = b""
    for piece in pieces:
        held += piece
        if whole := len(held) // row * row:
            content, held = held[:whole], held[whole:]
            yield content
    if held:
        yield held
