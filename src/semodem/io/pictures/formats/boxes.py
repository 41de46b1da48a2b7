"""The boxes of the ISO base media file format, of which AVIF, HEIC and JPEG 2000 files are made."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Box:
    """A four-letter type and a body, which may consist of boxes. `start` is its offset in its parent."""

    kind: bytes
    body: bytes
    start: int = 0

    def __bytes__(self) -> bytes:
        return struct.pack(">I4s", 8 + len(self.body), self.kind) + self.body


def boxes(content: bytes) -> Iterator[Box]:
    """The boxes that lie end to end in `content`. A size of 0 means all that follows, and 1 a 64-bit size."""
    start = 0
    while start + 8 <= len(content):
        (size, kind), header = struct.unpack_from(">I4s", content, start), 8
        if size == 1:
            size, header = int.from_bytes(content[start + 8 : start + 16]), 16
        end = start + size if size >= header else len(content)
        yield Box(kind, content[start + header : end], start)
        start = end


def find_box(content: bytes, kind: bytes) -> Box:
    """The first box of a type, or an empty one if there is none."""
    return next((box for box in boxes(content) if box.kind == kind), Box(kind, b""))
