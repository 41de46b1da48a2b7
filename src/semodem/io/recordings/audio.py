"""Audio from a file or a pipe, whose two channels may also be I and Q; and audio files that are written."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile

from semodem.dsp.arrays import Complex, Real
from semodem.io.recordings import compressed
from semodem.io.recordings.base import Recording
from semodem.io.recordings.byte_stream import ByteStream
from semodem.io.recordings.metadata import Metadata
from semodem.io.recordings.pcm import BLOCK_FRAMES, WAV_SIGNATURE, PcmFormat, peek_wav_header, wav_samples
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_AUDIO_CHANNELS
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame

# libsndfile's format and subtype for each extension that can be written.
WRITABLE = {
    ".wav": ("WAV", "PCM_16"),
    ".flac": ("FLAC", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
# Names that say audio. The content decides which kind.
EXTENSIONS = (
    *WRITABLE,
    *(".oga", ".opus", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64"),
    *(".m4a", ".aac", ".mp4", ".mov", ".3gp", ".3ga", ".amr", ".awb", ".wma", ".webm", ".mka"),
)
LARGEST = 1 - 2.0**-15
SIGNATURE_BYTES = 48
_SIGNATURES = re.compile(
    WAV_SIGNATURE.pattern
    + rb"|fLaC[\0\x80]|OggS\0|ID3[\2-\4]\0|\xff.{12,35}(?:Xing|Info)\0"
    + rb"|\0...ftyp|#!AMR|FORM....AIF|caff\0|\x1aE\xdf\xa3",  # The last is WebM's.
    re.DOTALL,
)
_HIGHEST_USUAL_AUDIO_RATE = 192_000
_HIGHEST_AUDIO_RATE = 768_000
_HIGHEST_VORBIS_RATE = 200_000
# A WAV header counts bytes in 32 bits, and libsndfile lets the count wrap.
_MAX_WAV_SAMPLES = (2**32 - 64) // 2


@dataclass(frozen=True)
class AudioRecording(Recording):
    """`read` gives float32 [N, channels]. Mono comes out as [N], and other audio with all its channels."""

    read: Callable[[], Iterator[Real]]
    audio = True

    def unchecked_chunks(self) -> Iterator[Real]:
        return (block[:, 0] if block.shape[1] == 1 else block for block in self.read())


@dataclass(frozen=True)
class StereoIqRecording(Recording):
    """I in the left channel and Q in the right."""

    read: Callable[[], Iterator[Real]]

    def unchecked_chunks(self) -> Iterator[Complex]:
        return (block.view(np.complex64).ravel() for block in self.read())


def starts_like_audio(start: bytes) -> bool:
    """Whether the first `SIGNATURE_BYTES` are those of an audio file."""
    return bool(_SIGNATURES.match(start))


def open_raw_audio(stream: ByteStream, name: str, path: Path, pcm: PcmFormat) -> Recording:
    """Open samples that have no header."""

    def read() -> Iterator[Real]:
        stream.rewind()
        return pcm.decode(stream.pieces(math.inf, pcm.block_bytes))

    return AudioRecording(name, (path,), Metadata(), read)


def open_audio(stream: ByteStream, name: str, path: Path, iq: bool | None) -> Recording:
    """Open an audio file or stream, as audio or as I/Q.

    Args:
        stream: Its bytes.
        name: For messages.
        path: Where they come from.
        iq: Whether two channels are I and Q. If None, they are so where their rate is too high for audio, or
            in a file where they are about uncorrelated and equally strong and hold an I/Q frame.
    """
    rate, channels, blocks = _decoded(stream, name)
    read = partial(_reread, stream, name) if stream.seekable() else lambda: blocks
    as_iq = StereoIqRecording(name, (path,), Metadata(rate), read)
    if channels == 2 and iq is None:
        iq = _is_iq(as_iq, rate) if stream.seekable() else rate > _HIGHEST_USUAL_AUDIO_RATE
    return as_iq if channels == 2 and iq else AudioRecording(name, (path,), Metadata(rate), read)


def _decoded(stream: ByteStream, name: str) -> tuple[int, int, Iterator[Real]]:
    """The sample rate in hertz, the channels, and the blocks [N, channels]."""
    if header := peek_wav_header(stream):
        rate, channels = header.format.rate or 0, header.format.channels
        blocks = header.format.decode(wav_samples(stream, header, name))
    elif WAV_SIGNATURE.match(stream.peek(SIGNATURE_BYTES)) and not stream.seekable():
        raise SemodemError(
            f"The WAV header on {name} is damaged, or is one of compressed audio. Pipe uncompressed samples."
        )
    else:
        decoded = compressed.decode(stream, name)
        rate, first = next(decoded)
        channels, blocks = first.shape[1], chain([first], (block for _, block in decoded))
    if channels > MAX_AUDIO_CHANNELS:
        raise SemodemError(
            f"{name} has {channels:,} channels, over the limit of {MAX_AUDIO_CHANNELS}. Keep only one."
        )
    return rate, channels, blocks


def _reread(stream: ByteStream, name: str) -> Iterator[Real]:
    stream.rewind()
    return _decoded(stream, name)[2]


def _is_iq(recording: StereoIqRecording, rate: int) -> bool:
    if rate > _HIGHEST_AUDIO_RATE:
        return True
    pairs = (chunk.view(np.float32).reshape(-1, 2) for chunk in recording.chunks())
    centred = (block - block.mean(axis=0, dtype=float) for block in pairs)
    weaker, stronger = np.linalg.eigvalsh(sum((block.T @ block for block in centred), np.zeros((2, 2))))
    if 2 * weaker <= stronger:
        return False
    return rate > _HIGHEST_USUAL_AUDIO_RATE or any(
        isinstance(frame, DecodedFrame)
        for _, frame in detect_frames(recording.chunks(), recording.waveforms())
    )


def write_audio(path: Path, extension: str, sample_rate: float | None, chunks: Iterable[Real]) -> None:
    """Write mono samples in the format of `extension`. A lossy format gets its best quality."""
    container, subtype = WRITABLE[extension]
    quality = {} if subtype == "PCM_16" else {"compression_level": 0.0}
    cure = "Choose a usual sample rate, such as 48000."
    if sample_rate is None or sample_rate != int(sample_rate):
        raise SemodemError(f"An audio file cannot have {sample_rate} samples a second. {cure}")
    wrong_rate = SemodemError(f"{container} cannot hold {sample_rate:g} samples a second. {cure}")
    # libsndfile opens a file at these rates, and then crashes (Vorbis) or fails (FLAC) when it writes.
    if (container == "OGG" and sample_rate > _HIGHEST_VORBIS_RATE) or (
        container == "FLAC" and sample_rate >= 2**16 and sample_rate % 10
    ):
        raise wrong_rate
    try:
        file = soundfile.SoundFile(
            _native(path), "w", int(sample_rate), 1, subtype, format=container, **quality
        )
    except soundfile.SoundFileError as error:
        raise wrong_rate from error
    try:
        with file:
            for chunk in chunks:
                if container == "WAV" and file.frames + len(chunk) > _MAX_WAV_SAMPLES:
                    raise SemodemError("A WAV file cannot hold over 4 GB. End its name in .flac instead.")
                for start in range(0, len(chunk), BLOCK_FRAMES):
                    file.write(chunk[start : start + BLOCK_FRAMES])
    except soundfile.SoundFileError as error:
        raise OSError(str(error)) from error


def _native(path: Path) -> Path | bytes:
    """soundfile cannot encode a name that is not UTF-8. On Windows, only text reaches every name."""
    return path if os.name == "nt" else os.fsencode(path)
