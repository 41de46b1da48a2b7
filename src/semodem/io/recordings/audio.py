"""Audio files, through libsndfile: WAV, RF64, FLAC, Ogg and MP3. Two channels may be I and Q."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from semodem.dsp.arrays import Complex, Real
from semodem.io.recordings.base import Recording
from semodem.io.recordings.metadata import Metadata
from semodem.support.errors import SemodemError, notice
from semodem.support.windows import shell_command
from semodem.waveforms.detection import detect_frames
from semodem.waveforms.frames import DecodedFrame

# libsndfile's format and subtype for each extension that can be written.
WRITABLE = {
    ".wav": ("WAV", "PCM_16"),
    ".flac": ("FLAC", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
# Names that say audio. libsndfile goes by the content, and what it cannot read gets a command to convert it.
EXTENSIONS = (
    *WRITABLE,
    *(".oga", ".opus", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64"),
    *(".m4a", ".aac", ".mp4", ".mov", ".3gp", ".amr", ".wma", ".webm", ".mka"),
)
LARGEST = 1 - 2.0**-15
_CHUNK_FRAMES = 1 << 15
_HIGHEST_USUAL_AUDIO_RATE = 192_000
_HIGHEST_AUDIO_RATE = 768_000
_MAX_CHANNELS = 64
_HIGHEST_VORBIS_RATE = 200_000
# A WAV header counts bytes in 32 bits, and libsndfile lets the count wrap.
_MAX_WAV_SAMPLES = (2**32 - 64) // 2


class _SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read of a seekable file, and each seek in an MP3 leaves a click."""

    def seekable(self) -> bool:
        return False


@dataclass(frozen=True)
class AudioRecording(Recording):
    """`mix` holds the weight of each channel in the mono signal."""

    mix: Real
    audio = True

    def chunks(self) -> Iterator[Real]:
        return (block @ self.mix for block in _blocks(self.files[0]))


@dataclass(frozen=True)
class StereoIqRecording(Recording):
    """I in the left channel and Q in the right."""

    def chunks(self) -> Iterator[Complex]:
        return (block.view(np.complex64).ravel() for block in _blocks(self.files[0]))


def has_wav_header(path: Path) -> bool:
    """Whether a regular file begins as WAV or RF64 does, whatever its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(12)
    return start[:4] in (b"RIFF", b"RF64") and start[8:] == b"WAVE"


def check_channels(channels: int, name: str) -> None:
    """Refuse audio with more channels than any sound card has. `name` is the source's, for the message."""
    if channels > _MAX_CHANNELS:
        raise SemodemError(
            f"{name} has {channels:,} channels, over the limit of {_MAX_CHANNELS}. Keep only one."
        )


def open_sound_file(path: Path, iq: bool | None) -> Recording:
    """Open a file as audio or as I/Q.

    The channels of audio are mixed along their principal component, which takes one pass over the file.
    That averages equal channels, and copes with a silent or an inverted one.

    Args:
        path: Any file that libsndfile reads.
        iq: Whether two channels are I and Q. If None, they are so where their rate is too high for audio, or
            where they are about uncorrelated and equally strong and hold an I/Q frame.
    """
    with _opened(path) as file:
        rate, channels = file.samplerate, file.channels
    check_channels(channels, str(path))
    as_iq = StereoIqRecording(str(path), (path,), Metadata(rate))
    if channels == 2 and (rate > _HIGHEST_AUDIO_RATE if iq is None else iq):
        return as_iq
    mix = np.ones(channels)
    if channels > 1:
        centred = (block - block.mean(axis=0, dtype=float) for block in _blocks(path))
        powers, axes = np.linalg.eigh(sum((block.T @ block for block in centred), np.zeros((channels,) * 2)))
        could_be_iq = channels == 2 and iq is None and 2 * powers[0] > powers[1]
        if could_be_iq and (rate > _HIGHEST_USUAL_AUDIO_RATE or _holds_a_frame(as_iq)):
            return as_iq
        mix = axes[:, -1] / np.abs(axes[:, -1]).sum()
        mix *= np.sign(mix[np.abs(mix).argmax()])
    return AudioRecording(str(path), (path,), Metadata(rate), mix.astype(np.float32))


def _holds_a_frame(recording: Recording) -> bool:
    found = detect_frames(recording.chunks(), recording.waveforms())
    return any(isinstance(frame, DecodedFrame) for _, frame in found)


def _opened(path: Path) -> soundfile.SoundFile:
    path.open("rb").close()  # So that a missing file is reported as missing.
    try:
        return _SequentialFile(path)
    except soundfile.SoundFileError as error:
        raise SemodemError(f"{path} is not readable WAV, FLAC, Ogg or MP3. {_convert(path)}") from error


def _convert(path: Path) -> str:
    converted = path.with_name(f"{path.stem}-converted.wav")
    return f"Convert it with: {shell_command(['ffmpeg', '-i', str(path), str(converted)])}"


def _blocks(path: Path) -> Iterator[Real]:
    """float32 [frames, channels]. A file that is damaged part of the way gives what precedes the damage."""
    count = 0
    with _opened(path) as file:
        try:
            while len(block := file.read(_CHUNK_FRAMES, "float32", always_2d=True)):
                if not np.isfinite(block).all():
                    raise SemodemError(f"{path} holds NaN or infinite samples. Record or convert it again.")
                count += len(block)
                yield block
        except soundfile.SoundFileError:
            notice(f"{path} is damaged or cut short after {count / file.samplerate:.1f} s.")
    if not count and path.stat().st_size > _CHUNK_FRAMES:
        raise SemodemError(
            f"The header of {path} counts no samples: its recorder was cut off. {_convert(path)}"
        )
    if not count:
        raise SemodemError(f"{path} holds no samples. Make a recording with 'semodem send'.")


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
        file = soundfile.SoundFile(path, "w", int(sample_rate), 1, subtype, format=container, **quality)
    except soundfile.SoundFileError as error:
        raise wrong_rate from error
    try:
        with file:
            for chunk in chunks:
                if container == "WAV" and file.frames + len(chunk) > _MAX_WAV_SAMPLES:
                    raise SemodemError("A WAV file cannot hold over 4 GB. End its name in .flac instead.")
                for start in range(0, len(chunk), _CHUNK_FRAMES):
                    file.write(chunk[start : start + _CHUNK_FRAMES])
    except soundfile.SoundFileError as error:
        raise OSError(str(error)) from error
