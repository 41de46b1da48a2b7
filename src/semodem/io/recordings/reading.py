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

from semodem.dsp.arrays import Complex
from semodem.io.recordings import audio, names
from semodem.io.recordings.base import Recording
from semodem.io.recordings.byte_stream import ByteStream, whole_rows
from semodem.io.recordings.metadata import Metadata
from semodem.io.recordings.pcm import RAW_AUDIO_FORMATS
from semodem.io.recordings.sample_types import ALL_FORMATS, RAW_FORMATS, SampleType
from semodem.io.recordings.sigmf_document import MAX_METADATA_BYTES, SigmfDocument
from semodem.support.errors import SemodemError, notice, unknown_name
from semodem.support.windows import can_seek, name_fault

_CHUNK_BYTES = 1 << 18
_ARCHIVE_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class IqRecording(Recording):
    """Interleaved I and Q in the byte ranges `spans`. Of several `channels`, the first is read."""

    stream: ByteStream
    sample_type: SampleType
    channels: int = 1
    spans: tuple[tuple[int, float], ...] = ((0, math.inf),)

    def unchecked_chunks(self) -> Iterator[Complex]:
        row = self.sample_type.size * self.channels
        for start, stop in self.spans:
            for content in whole_rows(self._read(start, stop), row):
                if len(content) < row:
                    notice(f"{self.name} ends inside a sample: it is cut short, or of another format.")
                else:
                    yield self.sample_type.decode(content)[:: self.channels]

    def _read(self, start: int, stop: float) -> Iterator[bytes]:
        with _readable(self.name):
            self.stream.rewind(start)
            yield from self.stream.pieces(stop - start, _CHUNK_BYTES)


@contextmanager
def open_recording(
    path: Path,
    raw_format: str | None = None,
    rereadable: bool = False,
    stdin: IO[bytes] | None = None,
    iq: bool | None = None,
) -> Iterator[Recording]:
    """Open audio, SigMF or raw samples, from a file or standard input. A header counts before the name.

    Args:
        path: The recording, or `STANDARD_STREAM`.
        raw_format: One of `RAW_FORMATS` or `RAW_AUDIO_FORMATS`, for raw samples whose name does not tell.
        rereadable: Copy a pipe to a temporary file, so that `chunks` can be called again.
        stdin: What to read in the place of standard input.
        iq: Whether the two channels of an audio file are I and Q; None to tell by its name and content.
    """
    with ExitStack() as opened:
        with _readable(str(path)):
            recording = _open(path, raw_format, rereadable, opened, stdin, iq)
        yield recording


def open_stream(file: IO[bytes], path: Path, raw_format: str | None, iq: bool | None) -> Recording:
    """Open audio or raw samples. `file` holds the bytes of `path`; the rest is as for `open_recording`."""
    if raw_format and raw_format.lower() not in (*ALL_FORMATS, *RAW_AUDIO_FORMATS):
        raise unknown_name("sample format", raw_format, [*RAW_FORMATS, *RAW_AUDIO_FORMATS])
    piped, stream = path == names.STANDARD_STREAM, ByteStream(file)
    name, stated_format = "standard input" if piped else str(path), (raw_format or "").lower()
    has_header = audio.starts_like_audio(stream.peek(audio.SIGNATURE_BYTES))
    if has_header or (path.suffix.lower() in audio.EXTENSIONS and not raw_format):
        if raw_format and not piped:
            notice(f"{name} is an audio file, which states its own sample format. --format is ignored.")
        named_iq = not piped and bool(
            stated_format in ALL_FORMATS or names.named_format(path) or names.says_iq(path)
        )
        return audio.open_audio(stream, name, path, (named_iq or None) if iq is None else iq)
    if stated_format in RAW_AUDIO_FORMATS:
        return audio.open_raw_audio(stream, name, path, RAW_AUDIO_FORMATS[stated_format])
    metadata = Metadata() if piped else names.stated_metadata(path)
    return IqRecording(name, (path,), metadata, stream, names.raw_type(path, raw_format))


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
        file = stdin or sys.stdin.buffer
    else:
        meta, data = names.pair(path)
        if path.name.lower().endswith((names.ARCHIVE, *names.COMPRESSED_ARCHIVES)) and path.is_file():
            return _open_archive(path, opened)
        raw_data = path == data and raw_format and not meta.exists()
        if (path in (meta, data) and not raw_data) or (meta.is_file() and not path.is_file()):
            return _open_pair(meta, data, opened)
        file = opened.enter_context(path.open("rb"))
    if rereadable and not can_seek(file):
        pipe, file = file, opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(pipe, file)
        file.seek(0)
    return open_stream(file, path, raw_format, iq)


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
    return IqRecording(
        name, files, document.metadata(), ByteStream(data), sample_type, channels, tuple(spans)
    )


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
