"""Samples from a pipe: a WAV stream, raw audio, or raw I/Q."""

import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

from semodem.dsp.arrays import Samples
from semodem.io.devices.base import Report
from semodem.io.devices.pipe import DrainedPipe
from semodem.io.recordings.audio import check_channels
from semodem.io.recordings.sample_types import RAW_FORMATS, SampleType
from semodem.support.errors import SemodemError, unknown_name
from semodem.support.signals import StopRequest

AUDIO_FORMATS = {"s16": "<i2", "f32": "<f4"}
# By WAV's format tag (1 for integers, 3 for floats) and the bits of a sample.
_WAV_TYPES = {(1, 16): "<i2", (1, 32): "<i4", (3, 32): "<f4"}
_WAV_EXTENSIBLE = 0xFFFE
_MAX_HEADER_BYTES = 1 << 20
_CHUNK_BYTES = 1 << 16


class PipedSamples:
    """A `LiveInput` on a binary stream. It waits for the first bytes, to see whether they start a WAV header.

    Args:
        stream: The pipe or file.
        sample_format: Of raw samples: one of `AUDIO_FORMATS` (mono) or of `RAW_FORMATS` (I/Q).
        sample_rate: In hertz. It overrides a header's.
        stop: Ends a stream that is not a `DrainedPipe`, which heeds it by itself.
    """

    name = "standard input"
    may_pause = True

    def __init__(
        self, stream: IO[bytes], sample_format: str, sample_rate: float | None, stop: StopRequest
    ) -> None:
        sample_format = sample_format.lower()
        if sample_format not in (*AUDIO_FORMATS, *RAW_FORMATS):
            raise unknown_name("sample format", sample_format, [*AUDIO_FORMATS, *RAW_FORMATS])
        self.sample_rate = sample_rate
        self._stream, self._stop, self._channels = stream, stop, 1
        self._iq_type = None if sample_format in AUDIO_FORMATS else SampleType.from_format(sample_format)
        self._audio_type = np.dtype(AUDIO_FORMATS.get(sample_format, "<f4"))
        self._held = stream.read(12)
        if self._held[:4] in (b"RIFF", b"RF64") and self._held[8:] == b"WAVE":
            self._held, self._iq_type = b"", None
            self._read_wav_header()
        self.audio = self._iq_type is None

    def chunks(self, report: Report) -> Iterator[Samples]:
        """See `LiveInput.chunks`. The channels of a WAV stream are averaged."""
        row = self._iq_type.size if self._iq_type else self._audio_type.itemsize * self._channels
        drained = isinstance(self._stream, DrainedPipe)
        while (drained or not self._stop()) and (content := self._stream.read(_CHUNK_BYTES)):
            content = self._held + content
            whole = len(content) // row * row
            samples, self._held = self._decode(content[:whole]), content[whole:]
            yield samples

    def _decode(self, content: bytes) -> Samples:
        if self._iq_type:
            return self._iq_type.decode(content)
        values = np.frombuffer(content, self._audio_type).reshape(-1, self._channels)
        full_scale = 1 if self._audio_type.kind == "f" else 2.0 ** (8 * self._audio_type.itemsize - 1)
        with np.errstate(over="ignore", invalid="ignore"):
            return values.mean(axis=1, dtype=np.float32) / np.float32(full_scale)

    def _read_wav_header(self) -> None:
        """The stated length is ignored: a recorder cannot know it, and a station outlasts any 32-bit one."""
        description, left = b"", _MAX_HEADER_BYTES
        while len(header := self._read(8)) == 8 and header[:4] != b"data":
            length = int.from_bytes(header[4:], "little")
            if (left := left - len(header) - length) < 0:
                raise SemodemError(
                    f"The WAV header on {self.name} is damaged, or over the limit of {_MAX_HEADER_BYTES:,} "
                    "bytes. Pipe raw samples instead, and give --format."
                )
            content = self._read(length + length % 2)
            description = content if header[:4] == b"fmt " else description
        tag, self._channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description.ljust(16, b"\0"))
        if tag == _WAV_EXTENSIBLE:
            tag = int.from_bytes(description[24:26], "little")
        if (tag, bits) not in _WAV_TYPES or not self._channels:
            raise SemodemError(
                f"The WAV stream on {self.name} is damaged, or has neither 16 nor 32 bits a sample. "
                "Record 16 bits, as with: arecord -f S16_LE -r 48000"
            )
        check_channels(self._channels, self.name)
        self._audio_type, self.sample_rate = np.dtype(_WAV_TYPES[tag, bits]), self.sample_rate or rate

    def _read(self, count: int) -> bytes:
        content = b""
        while len(content) < count and (more := self._stream.read(count - len(content))):
            content += more
        return content
