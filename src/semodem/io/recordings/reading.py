"""Opens a recording of any kind, and reads I/Q samples in chunks."""

import hashlib
import lzma
import math
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from semodem.dsp.arrays import Complex
from semodem.io.recordings import audio, names
from semodem.io.recordings.base import Recording
from semodem.io.recordings.metadata import Metadata
from semodem.io.recordings.sample_types import SampleType
from semodem.io.recordings.sigmf_document import MAX_METADATA_BYTES, SigmfDocument
from semodem.support.errors import SemodemError, notice
from semodem.support.windows import can_seek, name_fault

_CHUNK_BYTES = 1 << 18
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class IqRecording(Recording):
    """Interleaved I and Q in the byte ranges `spans`. Of several `channels`, the first is read."""

    stream: IO[bytes]
    sample_type: SampleType
    channels: int = 1
    spans: tuple[tuple[int, float], ...] = ((0, math.inf),)

    def chunks(self) -> Iterator[Complex]:
        row = self.sample_type.size * self.channels
        count = 0
        for start, stop in self.spans:
            for content in self._read(start, stop, max(1, _CHUNK_BYTES // row) * row):
                if len(content) % row:
                    notice(f"{self.name} ends inside a sample: it is cut short, or of another format.")
                samples = self.sample_type.decode(content[: len(content) // row * row])[:: self.channels]
                if not (finite := np.isfinite(samples)).all():
                    raise SemodemError(
                        f"Sample {count + int(finite.argmin()):,} of {self.name} is NaN or infinite. "
                        f"Check that it really holds {self.sample_type.datatype} samples, or record it again."
                    )
                count += len(samples)
                if len(samples):
                    yield samples
        if not count:
            raise SemodemError(f"{self.name} holds no samples. Make a recording with 'semodem send'.")

    def _read(self, start: int, stop: float, size: int) -> Iterator[bytes]:
        with _readable(self.name):
            if can_seek(self.stream):
                self.stream.seek(start)
            while content := self.stream.read(int(min(size, stop - start))):
                start += len(content)
                yield content


@contextmanager
def open_recording(
    path: Path,
    raw_format: str | None = None,
    rereadable: bool = False,
    stdin: IO[bytes] | None = None,
    iq: bool | None = None,
) -> Iterator[Recording]:
    """Open an audio file, SigMF, raw I/Q or standard input, as the name says.

    Args:
        path: The recording, or `STANDARD_STREAM`.
        raw_format: One of `RAW_FORMATS`, for raw I/Q whose name does not tell.
        rereadable: Copy a pipe to a temporary file, so that `chunks` can be called again.
        stdin: What to read in the place of standard input.
        iq: Whether the two channels of an audio file are I and Q; None to tell by its name and content.
    """
    with ExitStack() as opened:
        with _readable(str(path)):
            recording = _open(path, raw_format, rereadable, opened, stdin, iq)
        yield recording


def _open(
    path: Path,
    raw_format: str | None,
    rereadable: bool,
    opened: ExitStack,
    stdin: IO[bytes] | None,
    iq: bool | None,
) -> Recording:
    if path == names.STANDARD_STREAM:
        if sys.stdin.isatty():
            raise SemodemError("Standard input is a terminal. Pipe samples into it, or name a recording.")
        name, stream = "standard input", stdin or sys.stdin.buffer
    elif audio.has_wav_header(path) or (path.suffix.lower() in audio.EXTENSIONS and raw_format is None):
        if raw_format:
            notice(f"{path} is a WAV file, which states its own sample format. --format is ignored.")
        named_iq = bool(raw_format or names.named_format(path)) or names.says_iq(path)
        return audio.open_sound_file(path, (named_iq or None) if iq is None else iq)
    else:
        meta, data = names.pair(path)
        if path.name.lower().endswith((names.ARCHIVE, *names.COMPRESSED_ARCHIVES)) and path.is_file():
            return _open_archive(path, opened)
        raw_data = path == data and raw_format and not meta.exists()
        if (path in (meta, data) and not raw_data) or (meta.is_file() and not path.is_file()):
            return _open_pair(meta, data, opened)
        name, stream = str(path), opened.enter_context(path.open("rb"))
    sample_type = names.raw_type(path, raw_format)
    if rereadable and not can_seek(stream):
        copy = opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(stream, copy)
        stream = copy
    metadata = Metadata() if path == names.STANDARD_STREAM else names.stated_metadata(path)
    return IqRecording(name, (path,), metadata, stream, sample_type)


def _open_pair(meta: Path, data: Path, opened: ExitStack) -> Recording:
    if data.exists() and not meta.exists():
        raise SemodemError(f"{data} has no {meta.name} beside it. Put it back, or give --format.")
    with meta.open("rb") as file:
        document = SigmfDocument.parse(file.read(MAX_METADATA_BYTES + 1), str(meta))
    if dataset := document.description.dataset:
        if (
            any(character in dataset for character in "/\\")
            or not dataset.isprintable()
            or name_fault(dataset)
        ):
            raise SemodemError(f"core:dataset in {meta} must name a file in the same folder. Correct it.")
        # Some tools leave a stale name here when they rename a pair.
        data = data if data.is_file() and not (meta.parent / dataset).exists() else meta.parent / dataset
    if not data.is_file():
        raise SemodemError(f"{meta} has no samples beside it. Put {data.name} in the same folder.")
    return _described(
        str(meta), (meta, data), document, opened.enter_context(data.open("rb")), data.stat().st_size
    )


def _open_archive(path: Path, opened: ExitStack) -> Recording:
    """Members are read in place, so their names never reach the file system."""
    if path.suffix.lower() == ".zip":
        zipped = opened.enter_context(zipfile.ZipFile(path))
        sizes = {member.filename: member.file_size for member in zipped.infolist()}
    else:
        tarred = opened.enter_context(tarfile.open(path))  # noqa: SIM115
        members = {member.name: member for member in tarred if member.isfile() and not member.issparse()}
        sizes = {name: member.size for name, member in members.items()}

    def open_member(name: str) -> IO[bytes]:
        file = zipped.open(name) if path.suffix.lower() == ".zip" else tarred.extractfile(members[name])
        assert file is not None
        return opened.enter_context(file)

    stems = [name.removesuffix(names.META) for name in sizes if name.endswith(names.META)]
    stems = [stem for stem in stems if stem + names.DATA in sizes and not Path(stem).name.startswith("._")]
    if len(stems) != 1:
        raise SemodemError(
            f"{path} holds {len(stems)} SigMF recordings, not one. Unpack it and name a recording."
        )
    document = SigmfDocument.parse(open_member(stems[0] + names.META).read(MAX_METADATA_BYTES + 1), str(path))
    data = stems[0] + names.DATA
    return _described(str(path), (path,), document, open_member(data), sizes[data])


def _described(
    name: str, files: tuple[Path, ...], document: SigmfDocument, data: IO[bytes], size: int
) -> Recording:
    datatype, channels = document.description.datatype, document.description.num_channels
    if datatype.startswith("r") and channels == 2:  # Two real channels lie in the file just as I and Q do.
        datatype, channels = "c" + datatype[1:], 1
    sample_type = SampleType.from_datatype(datatype)
    if stated := document.description.sha512:
        checksum = hashlib.sha512()
        while content := data.read(_CHUNK_BYTES):
            checksum.update(content)
        if checksum.hexdigest() != stated.lower():
            notice(
                f"The samples of {name} do not match its checksum: they were changed, damaged or cut short."
            )
    if channels > 1:
        notice(f"{name} has {channels} channels. Only the first is read.")
    spans = document.sample_spans(sample_type.size * channels, size)
    return IqRecording(name, files, document.metadata(), data, sample_type, channels, tuple(spans))


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except SemodemError:
        raise
    except OSError as error:
        raise SemodemError(f"Cannot read {name}: {error.strerror or error}. Name a recording.") from error
    # zipfile reports encryption and unknown methods as RuntimeError, and bad names as ValueError.
    except (*_ARCHIVE_ERRORS, RuntimeError, ValueError) as error:
        raise SemodemError(f"{name} is cut short or is no SigMF archive. Copy or record it again.") from error
