"""Uncompressed audio, raw or as WAV, from a file or a pipe.

A decoder stops at the length that a WAV header states. But a recorder cannot know that length in a pipe, and
leaves a stale one in a file if it is cut off. So the samples are found here, and libsndfile converts them.
"""

import io
import math
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import soundfile

from semodem.dsp.arrays import Real
from semodem.io.recordings.byte_stream import ByteStream, whole_rows
from semodem.support.errors import notice

WAV_SIGNATURE = re.compile(rb"(?:RIFF|RF64)....WAVE", re.DOTALL)
BLOCK_FRAMES = 1 << 15
# By WAV's format tag and the bytes of a sample.
_SUBTYPES = {
    **{(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"},
    **{(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"},
}
_EXTENSIBLE = 0xFFFE
_MAX_HEADER_BYTES = 1 << 20
# A chunk's name and a length under 16 MB, which one random stretch of samples in 70,000 resembles.
_CHUNK = re.compile(rb"[\w ]{4}(...)\0", re.DOTALL)
_APPENDED_TAGS = (b"ID3\2", b"ID3\3", b"ID3\4", b"APETAGEX")


@dataclass(frozen=True)
class PcmFormat:
    """Little-endian samples of `width` bytes, of libsndfile's `subtype`. `rate` is in hertz, if known."""

    subtype: str
    width: int
    channels: int = 1
    rate: int | None = None

    def decode(self, pieces: Iterable[bytes]) -> Iterator[Real]:
        """Bytes in pieces of any length to float32 [N, channels], where full scale is 1."""
        raw = {"format": "RAW", "subtype": self.subtype, "endian": "LITTLE", "channels": self.channels}
        for content in whole_rows(pieces, self.width * self.channels):
            yield soundfile.read(io.BytesIO(content), dtype="float32", always_2d=True, samplerate=1, **raw)[0]

    @property
    def block_bytes(self) -> int:
        return BLOCK_FRAMES * self.width * self.channels


RAW_AUDIO_FORMATS = {"s16": PcmFormat("PCM_16", 2), "f32": PcmFormat("FLOAT", 4)}


@dataclass(frozen=True)
class WavHeader:
    """`size` is its own bytes, and `stated_length` those of the samples."""

    format: PcmFormat
    size: int
    stated_length: int


def peek_wav_header(stream: ByteStream) -> WavHeader | None:
    """The header that the stream begins with, if it is one of uncompressed WAV or RF64."""
    if not WAV_SIGNATURE.match(stream.peek(12)):
        return None
    chunks, position = dict[bytes, bytes](), 12
    while position < _MAX_HEADER_BYTES and len(start := stream.peek(position + 8)[position:]) == 8:
        kind, length = struct.unpack("<4sI", start)
        position += 8
        if kind == b"data":
            description = chunks.get(b"fmt ", b"").ljust(26, b"\0")
            tag, channels, rate, _, row, subformat = struct.unpack_from("<HHIIH10xH", description)
            width = row // max(channels, 1)
            subtype = _SUBTYPES.get((subformat if tag == _EXTENSIBLE else tag, width))
            length = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or length
            if subtype and channels:
                return WavHeader(PcmFormat(subtype, width, channels, rate), position, length)
        if kind == b"data" or not kind.strip(b"\0"):
            break
        if kind in (b"fmt ", b"ds64"):
            chunks[kind] = stream.peek(position + min(length, 64))[position:]
        position += length + length % 2
    return None


def wav_samples(stream: ByteStream, header: WavHeader, name: str) -> Iterator[bytes]:
    """The bytes of the samples. What follows their stated end is more of them, unless it is WAV's own."""
    size = header.format.block_bytes
    while True:
        stream.skip(header.size)
        yield from stream.pieces(header.stated_length, size)
        padding = header.stated_length % 2
        after = stream.peek(padding + 12)[padding:]
        if after and not (
            WAV_SIGNATURE.match(after) or _CHUNK.match(after) or after.startswith(_APPENDED_TAGS)
        ):
            yield from stream.pieces(math.inf, size)
            return
        stream.skip(padding)
        while not WAV_SIGNATURE.match(after := stream.peek(12)):
            if not (chunk := _CHUNK.match(after)):
                return
            length = int.from_bytes(chunk[1], "little")
            stream.skip(8 + length + length % 2)
        joined = peek_wav_header(stream)
        if joined is None or joined.format != header.format:
            notice(f"{name} goes on in another sample format, which is not read. Give each part by itself.")
            return
        header = joined
