"""Every kind of audio file but uncompressed WAV, through FFmpeg's decoders in PyAV.

PyAV is large, and so comes with the extra `audio`. Without it, libsndfile stands in for the kinds that
`send` writes.
"""

import io
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from itertools import chain, groupby
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from semodem.dsp.arrays import Real
from semodem.io.recordings.byte_stream import ByteStream
from semodem.io.recordings.pcm import BLOCK_FRAMES
from semodem.support.errors import SemodemError, missing_extra, notice

if TYPE_CHECKING:
    from av import AudioFrame

# A closed list, because FFmpeg also follows playlists to other files and to the network.
_CONTAINERS = "aac,aiff,amr,asf,au,caf,flac,matroska,mov,mp3,ogg,w64,wav"
_OPTIONS = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none", "ignore_length": "1"}
_BLOCKS_PER_SECOND = 4
# Tags may follow the last sample.
_TRAILING_BYTES = 4096


def decode(stream: ByteStream, name: str) -> Iterator[tuple[int, Real]]:
    """Blocks of float32 [N, channels], each with the sample rate in hertz. All have the same of both."""
    return _through_ffmpeg(stream, name) if find_spec("av") else _through_libsndfile(stream, name)


def _through_ffmpeg(stream: ByteStream, name: str) -> Iterator[tuple[int, Real]]:
    """Joined files may change their rate and channels. Later parts are converted to those of the first."""
    import av

    first = None
    for (rate, layout, _), part in groupby(
        _frames(stream, name), attrgetter("rate", "layout.name", "format.name")
    ):
        rate, layout = first = first or (rate, layout)
        resampler = av.AudioResampler("flt", layout, rate, max(1, rate // _BLOCKS_PER_SECOND))
        try:
            for block in chain.from_iterable(map(resampler.resample, chain(part, [None]))):
                yield rate, np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
        except av.FFmpegError as error:
            raise SemodemError(
                f"{name} is damaged: its channels or its rate cannot be converted. Copy or record it again."
            ) from error


def _frames(stream: ByteStream, name: str) -> Iterator["AudioFrame"]:
    import av

    seconds = 0.0
    try:
        with av.open(stream, "r", options=_OPTIONS, metadata_errors="ignore") as container:
            for packet in container.demux(container.streams.audio[0]):
                # Such a packet is damaged, or holds the tags between two joined files.
                with suppress(av.FFmpegError):
                    for frame in packet.decode():
                        seconds += frame.samples / frame.rate
                        yield frame
    except (av.FFmpegError, IndexError):
        if seconds:
            notice(f"{name} is damaged, cut short or of another kind after {seconds:.1f} s.")
    if not seconds:
        cure = "Copy or record it again." if stream.seekable() else "Save it as a file, and name that."
        raise SemodemError(
            f"{name} holds no audio that can be read: it is damaged or of another kind. {cure}"
        )


class _SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read of a seekable file, and each seek in an MP3 leaves a click."""

    def seekable(self) -> bool:
        return False


def _through_libsndfile(stream: ByteStream, name: str) -> Iterator[tuple[int, Real]]:
    """It reads no pipe and no M4A. It stops early in joined files, which are refused before any is used."""
    if not stream.seekable():
        raise missing_extra("Reading compressed audio from a pipe", "audio")

    def blocks() -> Iterator[tuple[int, Real]]:
        stream.rewind()
        with suppress(soundfile.SoundFileError), _SequentialFile(stream) as file:
            while len(block := file.read(BLOCK_FRAMES, "float32", always_2d=True)):
                yield file.samplerate, block

    if not sum(1 for _ in blocks()) or stream.tell() < stream.seek(0, io.SEEK_END) - _TRAILING_BYTES:
        raise missing_extra(f"Reading all of {name}, unless it is damaged,", "audio")
    return blocks()
