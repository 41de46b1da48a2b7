"""AVIF and WebP without their containers. Both ends know the picture's shape, and so everything in them.

A payload needs no length: zeros may be added to it, or taken off its end.
"""

import struct
from abc import ABC, abstractmethod
from functools import cache
from typing import ClassVar, NamedTuple

from PIL import Image, features

from semodem.codecs.files import Pixels, Shape, read_file, write_file
from semodem.support.errors import SemodemError
from semodem.support.varint import decode_varint, encode_varints

# The most bytes that a length field takes.
_LENGTH_BYTES = 4
_BOX_HEADER_BYTES = 8


class SizeModel(NamedTuple):
    """How long a photograph's payload is, about."""

    step: int
    """An index into the codec's qualities."""
    bytes_per_pixel: float
    """At that step."""
    growth: float
    """Of the length's natural logarithm, from one step to the next."""


class BareCodec(ABC):
    kind: ClassVar[str]
    """Pillow's name of the format."""
    qualities: ClassVar[tuple[float, ...]]
    """Ascending, and about one for each quantiser that the codec has."""
    size_model: ClassVar[SizeModel | None] = None
    """With one, the quality that fits is predicted. Without, it is found by bisection."""

    def __init__(self) -> None:
        if not features.check(self.kind.lower()):
            raise SemodemError(f"This Pillow was built without {self.kind}. Install Pillow from its wheel.")

    @abstractmethod
    def write(self, image: Image.Image, quality: float) -> bytes:
        """A whole file."""

    @abstractmethod
    def strip(self, file: bytes) -> bytes: ...

    @abstractmethod
    def rebuild(self, payload: bytes, shape: Shape) -> bytes:
        """A whole file around any bytes."""

    def read(self, payload: bytes, shape: Shape) -> Pixels | None:
        return read_file(self.rebuild(payload.rstrip(b"\0"), shape), self.kind, shape)

    def blank_file(self, shape: Shape) -> bytes:
        return _blank_file(self, shape)


@cache
def _blank_file(codec: BareCodec, shape: Shape) -> bytes:
    height, width, colours = shape
    return codec.write(Image.new("L" if colours == 1 else "RGB", (width, height)), codec.qualities[0])


def find_media_data(file: bytes) -> int:
    """Where the content of the box "mdat" starts in an AVIF or HEIF file."""
    box = 0
    while file[box + 4 : box + _BOX_HEADER_BYTES] != b"mdat":
        box += struct.unpack_from(">I", file, box)[0]
    return box + _BOX_HEADER_BYTES


def with_media_data(file: bytes, data: bytes, extent_length_in_iloc: int) -> bytes:
    """The file with other coded data. The box "iloc" repeats its length, this many bytes from its name."""
    start = find_media_data(file)
    changed = bytearray(file[:start] + data)
    struct.pack_into(">I", changed, start - _BOX_HEADER_BYTES, _BOX_HEADER_BYTES + len(data))
    struct.pack_into(">I", changed, file.index(b"iloc") + extent_length_in_iloc, len(data))
    return bytes(changed)


class Avif(BareCodec):
    """The payload is the body of the one AV1 frame, whose last byte is never 0."""

    kind = "AVIF"
    # Quality 100 is lossless, which needs another sequence header.
    qualities = tuple(round(100 * step / 63) for step in range(63))
    _FRAME = 0x32
    _EXTENT_LENGTH_IN_ILOC = 22

    def write(self, image: Image.Image, quality: float) -> bytes:
        # Tuning for PSNR and keeping all colour samples each gain some tenths of a dB on small pictures.
        subsampling = "4:0:0" if image.mode == "L" else "4:4:4"
        options = {"subsampling": subsampling, "advanced": {"tune": "psnr"}, "speed": 6, "max_threads": 1}
        return write_file(image, self.kind, quality=quality, **options)

    def _frame_start(self, file: bytes) -> int:
        """After the units that precede the frame."""
        unit = find_media_data(file)
        while file[unit] != self._FRAME:
            unit = sum(decode_varint(file, unit + 1, _LENGTH_BYTES))
        return unit

    def strip(self, file: bytes) -> bytes:
        return file[decode_varint(file, self._frame_start(file) + 1, _LENGTH_BYTES)[1] :]

    def rebuild(self, payload: bytes, shape: Shape) -> bytes:
        blank = self.blank_file(shape)
        headers = blank[find_media_data(blank) : self._frame_start(blank) + 1]
        units = headers + encode_varints(len(payload)) + payload
        return with_media_data(blank, units, self._EXTENT_LENGTH_IN_ILOC)


class Webp(BareCodec):
    """The payload is the length of the VP8 frame's first partition, and both partitions."""

    kind = "WEBP"
    # The quantiser follows the cube root of the quality.
    qualities = tuple(100 * (step / 63) ** 3 for step in range(64))
    _TAG, _START_CODE, _PARTITIONS = 20, 23, 30
    _FLAG_BITS, _LENGTH_BITS = 5, 19
    # The decoder refuses to read past the end, so it gets back more zeros than can have been taken off.
    _ZEROS = 64

    def write(self, image: Image.Image, quality: float) -> bytes:
        return write_file(image, self.kind, quality=quality, method=6)

    def strip(self, file: bytes) -> bytes:
        tag = int.from_bytes(file[self._TAG : self._START_CODE], "little")
        return (encode_varints(tag >> self._FLAG_BITS) + file[self._PARTITIONS :]).rstrip(b"\0")

    def rebuild(self, payload: bytes, shape: Shape) -> bytes:
        blank = self.blank_file(shape)
        first_length, start = decode_varint(payload, 0, _LENGTH_BYTES)
        tag = first_length % 2**self._LENGTH_BITS << self._FLAG_BITS | blank[self._TAG] % 2**self._FLAG_BITS
        frame = tag.to_bytes(3, "little") + blank[self._START_CODE : self._PARTITIONS] + payload[start:]
        frame += bytes(self._ZEROS + len(frame) % 2)
        return struct.pack("<4sI8sI", b"RIFF", len(frame) + 12, b"WEBPVP8 ", len(frame)) + frame


CODECS: dict[str, type[BareCodec]] = {"avif": Avif, "webp": Webp}
