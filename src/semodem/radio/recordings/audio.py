"""Audio files, through libsndfile: WAV, FLAC, Ogg and MP3."""

import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from semodem.radio.arrays import Real
from semodem.radio.recordings.base import Recording
from semodem.radio.recordings.metadata import Metadata
from semodem.support.errors import SemodemError, notice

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


class _SequentialFile(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read of a seekable file, and each seek in an MP3 leaves a click."""

    def seekable(self) -> bool:
        return False


@dataclass(frozen=True)
class AudioRecording(Recording):
    """`mix` holds the weight of each channel in the mono signal."""

    mix: Real
    audio = True

    @staticmethod
    def open(path: Path) -> "AudioRecording":
        """Several channels are mixed along their principal component, which takes one pass over the file.

        That averages equal channels, and copes with a silent or an inverted one.
        """
        with _opened(path) as file:
            metadata, mix = Metadata(sample_rate=file.samplerate), np.ones(file.channels)
        if len(mix) > 1:
            centred = (block.astype(float) - block.mean(axis=0) for block in _blocks(path))
            covariance = sum((block.T @ block for block in centred), np.zeros((len(mix), len(mix))))
            mix = np.linalg.eigh(covariance).eigenvectors[:, -1]
            mix = mix / np.abs(mix).sum() * np.sign(mix[np.abs(mix).argmax()])
        return AudioRecording(str(path), (path,), metadata, mix.astype(np.float32))

    def chunks(self) -> Iterator[Real]:
        return (block @ self.mix for block in _blocks(self.files[0]))


def _opened(path: Path) -> soundfile.SoundFile:
    path.open("rb").close()  # So that a missing file is reported as missing.
    try:
        return _SequentialFile(path)
    except soundfile.SoundFileError as error:
        converted = path.with_name(f"{path.stem}-converted.wav")
        command = shlex.join(["ffmpeg", "-i", str(path), str(converted)])
        raise SemodemError(
            f"{path} is not readable WAV, FLAC, Ogg or MP3. Convert it with: {command}"
        ) from error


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
    if not count:
        raise SemodemError(f"{path} holds no samples. Make a recording with 'semodem send'.")


def write_audio(path: Path, extension: str, sample_rate: float | None, chunks: Iterable[Real]) -> None:
    """Write mono samples in the format of `extension`. A lossy format gets its best quality."""
    container, subtype = WRITABLE[extension]
    quality = {} if subtype == "PCM_16" else {"compression_level": 0.0}
    cure = "Choose a usual sample rate, such as 48000."
    if sample_rate is None or sample_rate != int(sample_rate):
        raise SemodemError(f"An audio file cannot have {sample_rate} samples a second. {cure}")
    try:
        file = soundfile.SoundFile(path, "w", int(sample_rate), 1, subtype, format=container, **quality)
    except soundfile.SoundFileError as error:
        raise SemodemError(f"{container} cannot hold {sample_rate:g} samples a second. {cure}") from error
    try:
        with file:
            for chunk in chunks:
                for start in range(0, len(chunk), _CHUNK_FRAMES):
                    file.write(chunk[start : start + _CHUNK_FRAMES])
    except soundfile.SoundFileError as error:
        raise OSError(str(error)) from error
